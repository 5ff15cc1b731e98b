/** Commits that are ordered but not yet durable, held there by a sync that stalls. */
import { setImmediate as tick } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { errorOf } from '../support/stores.js'
import { LEVELS, outcomeOf, rowsOf, stalledStoreWith, watch } from './schedule.js'

const increment = (tx) => tx.put('x', tx.get('x') + 1)

/** x is 0 on disk, and 1 in a pending commit. `before` began before that commit. */
async function withPendingCommit(options) {
  const { db, logSync, stalled } = await stalledStoreWith({ x: 0 }, options)
  const [before, writer] = [db.begin(), db.begin()]
  increment(writer)
  const commit = watch(writer.commit())
  await stalled
  return { db, logSync, before, writer, commit, pendingTs: db.nextTs - 1 }
}

test('only read-write transactions see a pending commit', async () => {
  const { db, logSync, writer, commit, pendingTs } = await withPendingCommit()
  const [readWrite, readOnly] = [db.begin(), db.begin({ readOnly: true, eager: true })]
  expect([commit.state, writer.status]).toEqual(['pending', 'committing'])
  expect([readWrite.get('x'), readWrite.snapshotTs]).toEqual([1, readWrite.startTs])
  expect([readOnly.get('x'), readOnly.snapshotTs]).toEqual([0, pendingTs - 1])
  expect([db.get('x'), rowsOf(db.scan()), [...db.history('x')].length]).toEqual([0, { x: 0 }, 1])
  expect((await errorOf(() => db.begin({ asOf: pendingTs }))).code).toBe('MVCC_INVALID_ARGUMENT')
  expect(db.checkInvariants()).toEqual([])
  logSync.open()
  await commit.settled
  expect([db.get('x'), writer.status]).toEqual([1, 'committed'])
})

test('an eager reader of durable commits is not told of a pending one', async () => {
  const { db, logSync } = await stalledStoreWith({ x: 0 })
  logSync.open()
  const reader = db.begin({ readOnly: true, eager: true })
  const conflictingTs = await db.put('x', 1)
  logSync.close()
  db.put('x', 2)
  expect((await errorOf(() => reader.get('x'))).conflicts).toMatchObject([{ conflictingTs }])
})

test('what saw no pending commit does not wait for one', async () => {
  const { db, before, commit } = await withPendingCommit()
  expect(await db.transaction((tx) => tx.get('x'), { readOnly: true })).toBe(0)
  expect([before.get('x'), await outcomeOf(before), commit.state]).toEqual([0, 'committed', 'pending'])
})

test.each(LEVELS)('%s: an increment that begins during a sync builds on it', async (isolation) => {
  const { db, logSync, before } = await withPendingCommit({ isolation })
  const during = db.begin()
  for (const tx of [before, during]) increment(tx)
  const outcomes = Promise.all([outcomeOf(before), outcomeOf(during)])
  logSync.open()
  expect([await outcomes, db.get('x')]).toEqual([['write-write', 'committed'], 2])
})

test('two doctors go off call, one while the commit of the other is being synced', async () => {
  const { db, logSync, stalled } = await stalledStoreWith(
    { ann: true, bo: true },
    { isolation: 'serializable' },
  )
  const leave = (tx, name) => {
    if (tx.where((onCall) => onCall).length > 1) tx.put(name, false)
    return outcomeOf(tx)
  }
  const [first, overlapping] = [db.begin(), db.begin()]
  const outcomes = [leave(first, 'ann')]
  await stalled
  outcomes.push(leave(overlapping, 'bo'), leave(db.begin(), 'bo'))
  logSync.open()
  expect(await Promise.all(outcomes)).toEqual(['committed', 'phantom', 'committed'])
  expect(rowsOf(db.scan())).toEqual({ ann: false, bo: true })
})

test('a hot key takes many commits during one sync', async () => {
  const { db, logSync } = await withPendingCommit()
  const all = Promise.all(Array.from({ length: 50 }, () => db.transaction(async (tx) => increment(tx))))
  while (db.stats().pendingCommits < 51) await tick()
  logSync.open()
  await all
  expect(db.get('x')).toBe(51)
})

/** Outcomes that tell of the pending commit, and how each ends if that becomes durable. */
const OUTCOMES = [
  ['an empty commit', ({ db }) => db.begin().commit(), 'resolved'],
  ['an empty tryCommit', ({ db }) => db.begin().tryCommit(), 'resolved'],
  ['a commit on top', ({ db }) => db.transaction(increment), 'resolved'],
  ["a callback's result", ({ db }) => db.transaction((tx) => tx.get('x')), 'resolved'],
  ['a callback that aborts', ({ db }) => db.transaction((tx) => tx.abort()), 'resolved'],
  ["a callback's error", ({ db }) => db.transaction(() => Promise.reject({ code: 'MINE' })), 'MINE'],
  ['a conflict', ({ before }) => before.put('x', 5) ?? before.commit(), 'MVCC_CONFLICT'],
  ['a conflict from tryCommit', ({ before }) => before.put('x', 5) ?? before.tryCommit(), 'resolved'],
  ['a refused blind write', ({ db }) => forbidY(db).put('y', 1), 'MVCC_CONSTRAINT'],
  ['a refused transaction', ({ db }) => forbidY(db).transaction((tx) => tx.put('y', 1)), 'MVCC_CONSTRAINT'],
]

function forbidY(db) {
  db.addConstraint('no y once x is set', (reader) => reader.get('x') === 0)
  return db
}

describe.each([
  ['succeeds', (logSync) => logSync.open(), (usual) => usual],
  ['fails', (logSync) => logSync.fail(), () => 'MVCC_IO'],
])('until a sync that then %s', (_, release, expected) => {
  test.each(OUTCOMES)('%s waits', async (_, start, usual) => {
    const scene = await withPendingCommit()
    const outcome = watch(start(scene))
    await tick()
    expect(outcome.state).toBe('pending')
    release(scene.logSync)
    expect(await outcome.settled).toBe(expected(usual))
  })
})

test('when the log fails, pending versions vanish, with all who could have seen them', async () => {
  const { db, logSync, before, writer, commit } = await withPendingCommit()
  const [witness, readOnly] = [db.begin(), db.begin({ readOnly: true })]
  const scan = witness.scan()
  logSync.fail()
  expect([await commit.settled, writer.status, witness.status]).toEqual(['MVCC_IO', 'aborted', 'aborted'])
  for (const use of [() => witness.get('x'), () => scan.next(), () => witness.commit()]) {
    expect((await errorOf(use)).code).toBe('MVCC_IO')
  }
  for (const reader of [db, before, readOnly, db.begin(), db.begin({ eager: true })]) {
    expect([reader.get('x'), rowsOf(reader.scan())]).toEqual([0, { x: 0 }])
  }
  expect(await db.transaction((tx) => tx.get('x'))).toBe(0)
  increment(before)
  for (const write of [() => before.commit(), () => db.put('y', 1), () => db.transaction(increment)]) {
    expect(await errorOf(write)).toMatchObject({ code: 'MVCC_IO', retryable: false })
  }
  expect(db.checkInvariants()).toEqual([])
})

test('when the log fails, every transaction that waits for a turn hears of it', async () => {
  const { db, logSync } = await withPendingCommit()
  const slowIncrement = (tx) => tick().then(() => increment(tx))
  const all = Array.from({ length: 50 }, () => watch(db.transaction(slowIncrement)).settled)
  while (db.stats().pendingCommits < 5) await tick()
  logSync.fail()
  expect(new Set(await Promise.all(all))).toEqual(new Set(['MVCC_IO']))
  expect(db.get('x')).toBe(0)
})
