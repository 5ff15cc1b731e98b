/** Readers that hold back collection show in `stats()`, and are warned of. */
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { defaultEnvironment } from '../../src/storage/environment.js'

const MINUTE = 60_000

afterEach(() => vi.restoreAllMocks())

async function openWatched(options = {}) {
  let time = 0
  const clock = vi.fn(() => time)
  const { database: db, store } = await openWithStore({ ...defaultEnvironment, clock }, undefined, options)
  onTestFinished(() => db.close())
  const { mock } = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  const pass = (ms) => {
    store.upkeep()
    time += ms
    store.upkeep()
  }
  await db.put('k', 0)
  return { db, clock, pass, warnings: mock.calls }
}

test.each([
  ['transaction', (db) => db.begin({ readOnly: true }), (tx) => tx.abort()],
  ['scan', (db) => db.scan(), (scan) => scan.return()],
  ['history', (db) => db.history('k'), (history) => history.return()],
  ['history', (db) => db.dump(), (dump) => dump.return()],
  ['feed', (db) => db.changes(), (feed) => feed.next()],
])('a %s shows with its age, and is warned of once', async (kind, hold, release) => {
  const { db, pass, warnings } = await openWatched()
  await db.gc()
  const reader = hold(db)
  await db.put('k', 1)
  pass(MINUTE)
  expect([db.stats().collectionHeldBy, warnings]).toEqual([
    { kind, ts: reader.snapshotTs ?? 1, ageMs: MINUTE },
    [],
  ])
  for (let i = 0; i < 5; i++) pass(MINUTE)
  expect(warnings).toEqual([[expect.stringMatching(`^A ${kind}.* 120 s`), { code: 'MVCC_COLLECTION_HELD' }]])
  await release(reader)
  expect(db.stats().collectionHeldBy).toBeUndefined()
})

test('a leak of many gives one warning, and the next leak another', async () => {
  const { db, pass, warnings } = await openWatched()
  for (const expected of [1, 2]) {
    const leaked = []
    for (let i = 0; i < 5; i++) {
      leaked.push(db.begin())
      await db.put('k', i)
      pass(MINUTE)
    }
    expect(db.stats().collectionHeldBy).toEqual({
      kind: 'transaction',
      ts: leaked[0].snapshotTs,
      ageMs: 5 * MINUTE,
    })
    expect(warnings).toHaveLength(expected)
    for (const tx of leaked) tx.abort()
    pass(1000)
  }
})

test.each([
  ['nothing was written since', {}, () => {}],
  ['retain keeps that history anyway', { retain: 'all' }, (db) => db.put('k', 1)],
])('an old reader is no holdup if %s', async (_, options, write) => {
  const { db, pass, warnings } = await openWatched(options)
  const tx = db.begin()
  await write(db)
  pass(10 * MINUTE)
  expect([db.stats().collectionHeldBy, warnings, tx.status]).toEqual([undefined, [], 'active'])
})

test('nor is a feed that is always a little behind', async () => {
  const { db, pass, warnings } = await openWatched()
  const feed = db.changes()
  await db.put('k', 0)
  for (let i = 0; i < 10; i++) {
    await db.put('k', i)
    await feed.next()
    pass(MINUTE)
  }
  expect([db.stats().collectionHeldBy, warnings]).toMatchObject([{ kind: 'feed', ageMs: MINUTE }, []])
})

test('taking a snapshot reads no clock', async () => {
  const { db, clock } = await openWatched()
  const now = vi.spyOn(performance, 'now')
  clock.mockClear()
  db.begin().abort()
  db.scan().return()
  expect([clock.mock.calls, now.mock.calls]).toEqual([[], []])
})
