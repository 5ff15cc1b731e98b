/** A shortage of space or descriptors, or a file that is held, fails only the commits that met it. */
import { setImmediate as nextTurn } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { openWithStore } from '../../../src/api/open.js'
import { errorOf } from '../../support/stores.js'
import { keysOf, LOG_SYNC, LOG_WRITE, Machine, STORE } from './machine.js'

async function storeWithA(options = {}, sizes = {}) {
  const machine = new Machine(undefined, sizes)
  const db = await machine.open(options)
  await db.put('A', 1)
  return { machine, db }
}

function runShort(machine, code) {
  const { queue } = machine.disk
  queue.fault = { at: queue.count, length: Infinity, code }
  return () => queue.endShortage()
}

async function expectAfterAnyCrash(machine, keys) {
  for (const crashed of [machine.killed(), ...machine.powerCuts()])
    expect(keysOf(await crashed.open())).toBe(keys)
}

describe.each([[{}], [{ blocking: true }], [{ durability: 'relaxed' }]])('with %o', (options) => {
  test('a full disk fails the waiting commits for certain, and the next one succeeds', async () => {
    const { machine, db } = await storeWithA(options)
    machine.failNext(LOG_WRITE, 'ENOSPC')
    const errors = await Promise.all([db.put('B', 1), db.delete('A')].map((commit) => errorOf(() => commit)))
    for (const error of errors) {
      expect(error).toMatchObject({ code: 'MVCC_IO', cause: { code: 'ENOSPC' } })
      expect(error.message).toContain('was not made')
    }
    expect(db.stats()).toMatchObject({ state: 'retrying', logError: errors[0], commits: 1, versions: 1 })
    expect([keysOf(db), await db.transaction(keysOf)]).toEqual(['A', 'A'])
    await expectAfterAnyCrash(machine, 'A')

    expect(await db.put('C', 1)).toBeGreaterThan(3)
    expect(db.stats()).toMatchObject({ state: 'ok', logError: undefined, pendingCommits: 0 })
    expect(db.checkInvariants()).toEqual([])
    expect(keysOf(await machine.killed().open())).toBe('AC')
  })
})

test('a frame that was written whole before the zeros after it failed does not come back', async () => {
  const { machine, db } = await storeWithA({}, { zeroFillBytes: 1024, segmentBytes: 100_000 })
  await db.put('A', 'x'.repeat(2000))
  machine.disk.queue.beforeOperation = () => {
    const { queue } = machine.disk
    if (machine.files.read(machine.segments()[0]).includes('the end of B'))
      queue.fault ??= { at: queue.count, length: 1, code: 'ENOSPC' }
  }
  await errorOf(() => db.put('B', 'the end of B'))
  expect(db.stats().state).toBe('retrying')
  for (let seed = 0; seed < 40; seed++) expect(keysOf(await machine.powerCut(seed).open())).toBe('A')
})

test('the store stops if it cannot prove that the frame is gone', async () => {
  const { machine, db } = await storeWithA()
  machine.before(LOG_WRITE, () => {
    machine.disk.queue.fault = { at: machine.disk.queue.count, length: 1, code: 'ENOSPC' }
    machine.failNext(LOG_SYNC, 'ENOSPC')
  })
  expect((await errorOf(() => db.put('B', 1))).message).toContain('may or may not be on disk')
  expect(db.stats().state).toBe('stopped')
  await errorOf(() => db.put('C', 1))
  expect(machine.disk.misuses).toEqual([])
})

test.each([
  [/^open .*\.wal$/, 'EMFILE'],
  [/^sync directory .*wal$/, 'EMFILE'],
  [/^rename /, 'EBUSY'],
  [/^sync directory .*store$/, 'EMFILE'],
])('a new segment that fails at %s with %s is made again, and may crash at any step', async (step, code) => {
  const { machine, db } = await storeWithA()
  await db.checkpoint()
  machine.failNext(step, code)
  expect((await errorOf(() => db.put('B', 1))).cause.code).toBe(code)
  const crashes = []
  machine.disk.queue.beforeOperation = () => crashes.push(machine.killed(), machine.powerCut(crashes.length))
  await db.put('C', 1)
  for (const crashed of crashes.splice(0)) expect(keysOf(await crashed.open())).toMatch(/^AC?$/)
  await expectAfterAnyCrash(machine, 'AC')
})

test('a transaction fails with a commit that it saw, even after the store has resumed', async () => {
  const { machine, db } = await storeWithA()
  const before = db.begin()
  machine.failNext(LOG_WRITE, 'ENOSPC')
  const writer = db.begin()
  writer.put('B', 1)
  const lost = writer.commit()
  const [after, reader] = [db.begin(), db.begin()]
  expect([after.get('B'), reader.get('B')]).toEqual([1, 1])
  let release = () => {}
  const running = db.transaction(async (tx) => {
    const found = tx.get('B')
    await new Promise((resolve) => (release = resolve))
    throw new Error(`found ${found}`)
  })
  const error = await errorOf(() => lost)
  await db.put('C', 1)
  release()

  expect([writer.status, after.status, before.status]).toEqual(['aborted', 'aborted', 'active'])
  for (const use of [() => after.get('B'), () => reader.commit(), () => running])
    expect(await errorOf(use)).toBe(error)
  before.put('B', 2)
  await before.commit()
  expect([before.status, db.get('B')]).toEqual(['committed', 2])
})

test('a transaction that began before one shortage can be lost to the next', async () => {
  const { machine, db } = await storeWithA()
  const transaction = db.begin()
  transaction.put('B', 1)
  const end = runShort(machine, 'EDQUOT')
  await errorOf(() => db.put('C', 1))
  await errorOf(() => transaction.commit())
  end()
  await db.put('D', 1)
  expect([transaction.status, keysOf(db)]).toEqual(['aborted', 'AD'])
})

test('scans, counts and feeds never show a commit that was taken back', async () => {
  const { machine, db } = await storeWithA({ retain: 'all' })
  await db.put('Z', 1)
  const feed = db.changes()[Symbol.asyncIterator]()
  const change = feed.next()
  machine.failNext(LOG_WRITE, 'ENOSPC')
  const lost = db.put('B', 1)
  const scan = db.keys()
  expect([scan.next().value, db.begin().count()]).toEqual(['A', 3])
  await errorOf(() => lost)
  expect([db.count(), [...db.history('B')]]).toEqual([2, []])
  await db.put('C', 1)
  expect([...scan]).toEqual(['Z'])
  expect((await change).value.changes).toMatchObject([{ key: 'C' }])
  await feed.return()
})

test('a checkpoint that froze a lost commit publishes without it', async () => {
  const { machine, db } = await storeWithA()
  machine.failNext(LOG_WRITE, 'ENOSPC')
  const lost = errorOf(() => db.put('B', 1))
  await Promise.all([db.checkpoint(), lost, errorOf(() => db.put('C', 1))])
  await db.gc()
  const reopened = await machine.powerCut().open()
  expect([keysOf(db), keysOf(reopened), reopened.checkInvariants()]).toEqual(['A', 'A', []])
  expect(reopened.stats().oldestTs).toBe(1)
})

test('the encodings that a lost commit fixed are logged with the next one', async () => {
  const { machine, db } = await storeWithA()
  const table = db.table('names', { valueEncoding: 'utf8' })
  const end = runShort(machine, 'EDQUOT')
  for (const key of 'ab') await errorOf(() => table.put(key, 'lost'))
  end()
  await table.put('c', 'text')
  expect((await machine.powerCut().open()).table('names').get('c')).toBe('text')
})

test('relaxed commits reserve their timestamps again', async () => {
  const { machine, db } = await storeWithA({ durability: 'relaxed' })
  await db.checkpoint()
  machine.failNext(/^open .*\.wal$/, 'EMFILE')
  await errorOf(() => db.put('B', 1))
  await db.put('C', 1)
  const ts = await db.put('D', 1)
  for (const crashed of machine.powerCuts()) expect((await crashed.open()).nextTs).toBeGreaterThan(ts)
})

test('an open that cannot store a new retain says so', async () => {
  const { machine, db } = await storeWithA()
  await db.close()
  machine.failNext(/^open .*\.wal$/, 'EMFILE')
  expect((await errorOf(() => machine.open({ retain: 'all' }))).code).toBe('MVCC_IO')
  expect((await machine.open()).stats().retain).toBe(0)
})

test('an idle store finds out by itself that the shortage is over', async () => {
  const machine = new Machine()
  const { database: db, store } = await openWithStore(machine.environment, STORE, {})
  const end = runShort(machine, 'EMFILE')
  await errorOf(() => db.put('A', 1))
  const stateAfterUpkeep = async () => {
    store.upkeep()
    await store.log.flush()
    await nextTurn()
    return db.stats().state
  }
  expect(await stateAfterUpkeep()).toBe('retrying')
  end()
  expect(await stateAfterUpkeep()).toBe('ok')
  await db.close()
  expect(db.stats().state).toBe('closed')
})

test('a store closes during a shortage that its commits have heard of', async () => {
  const { machine, db } = await storeWithA()
  const end = runShort(machine, 'EDQUOT')
  await errorOf(() => db.put('B', 1))
  await db.close()
  expect(db.stats().state).toBe('closed')
  expect(db.stats().logError.message).toContain('was not made')
  end()
  expect(keysOf(await machine.open())).toBe('A')
})
