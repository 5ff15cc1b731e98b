import { expect, onTestFinished, test, vi } from 'vitest'
import { spanOf } from '../../../src/bytes.js'
import { MvccError } from '../../../src/errors.js'
import { MvccLevel } from '../../../src/level/index.js'
import { PendingCommits } from '../../../src/mvcc/transactions/pending-commits.js'
import { Entries } from '../../../src/mvcc/versions/memtable/entries.js'
import { defaultEnvironment } from '../../../src/storage/environment.js'
import { LogWriter } from '../../../src/storage/log/log-writer.js'
import { ManifestFile, readManifest } from '../../../src/storage/manifest.js'
import { errorOf, storePath } from '../../support/stores.js'
import { FIRST_SEGMENT, keysOf, LOG_SYNC, LOG_WRITE, Machine, STORE } from './machine.js'

test('commits that wait together share one sync', async () => {
  const db = await new Machine().open()
  await Promise.all(Array.from({ length: 100 }, (_, i) => db.put(String(i), i)))
  expect(db.stats().syncs).toBe(1)
})

test("'relaxed' acknowledges before the sync, and syncs within a second", async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => vi.useRealTimers())
  const machine = new Machine(undefined, { syncDelayMs: defaultEnvironment.syncDelayMs })
  const db = await machine.open({ durability: 'relaxed' })
  await db.put('A', 1)
  const { syncs } = db.stats()
  await db.put('B', 1)
  expect(db.stats().syncs).toBe(syncs)
  expect(keysOf(await machine.killed().open())).toBe('AB')
  vi.advanceTimersByTime(999)
  for (let turn = 0; turn < 100; turn++) await machine.disk.list('/')
  expect(db.stats().syncs).toBe(syncs + 1)
  for (const cut of machine.powerCuts()) expect(keysOf(await cut.open())).toBe('AB')
})

test("a Level write with sync: true does not wait for the timer of 'relaxed'", async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => vi.useRealTimers())
  const level = new MvccLevel(storePath(), { durability: 'relaxed' })
  onTestFinished(() => level.close())
  await level.put('A', '1')
  const { syncs } = level.store.stats()
  await level.put('B', '1')
  expect(level.store.stats().syncs).toBe(syncs)
  await level.put('C', '1', { sync: true })
  expect(level.store.stats().syncs).toBe(syncs + 1)
})

test("close() rejects if a failure may have taken commits that 'relaxed' had acknowledged", async () => {
  const machine = new Machine()
  const db = await machine.open({ durability: 'relaxed' })
  for (const key of 'AB') await db.put(key, 1)
  machine.failNext(LOG_WRITE)
  await errorOf(() => db.put('C', 1))
  expect((await errorOf(() => db.close())).code).toBe('MVCC_IO')
})

test.each(['sync', 'relaxed'])('a new retain is durable when open resolves, with %s', async (durability) => {
  const machine = new Machine()
  await (await machine.open()).close()
  await machine.open({ durability, retain: 'all' })
  for (const cut of machine.powerCuts()) expect((await cut.open()).stats().retain).toBe('all')
})

test('a witness vouches durably for the last commit, so that damage to it is no torn tail', async () => {
  const machine = new Machine()
  await (await machine.open()).close()
  const manifest = new ManifestFile(machine.disk, STORE, await readManifest(machine.disk, STORE))
  const log = new LogWriter(manifest, machine.environment, { relaxed: true, lock: {}, replayed: [] })
  onTestFinished(() => log.close())
  const pending = new PendingCommits(0)
  log.reportTo(pending, () => {})
  const entries = new Entries()
  for (const ts of [1, 2]) {
    entries.add('key', spanOf('value'), ts, 0)
    log.append(entries.commitAfter(ts - 1))
    await pending.add(ts, 0)
  }
  await log.witness()
  const { offset, end } = (await machine.frames()).at(-2)
  for (const cut of machine.powerCuts()) {
    cut.edit(FIRST_SEGMENT, (bytes) => bytes.fill(0, offset, end))
    expect(await errorOf(() => cut.open())).toMatchObject({ code: 'MVCC_CORRUPTION', offset })
  }
})

test('a transaction that saw a commit fails with it', async () => {
  const machine = new Machine()
  const db = await machine.open()
  await db.put('A', 1)
  machine.failNext(LOG_SYNC)
  const lost = errorOf(() => db.put('A', 2))
  const reader = db.begin()
  expect(reader.get('A')).toBe(2)
  expect(await errorOf(() => reader.commit())).toBe(await lost)
  expect(db.get('A')).toBe(1)
})

test('nothing is written once the lock is lost', async () => {
  const machine = new Machine()
  const lock = { failure: undefined, previousHolderDied: false, release: async () => {} }
  machine.disk.lock = async () => lock
  const db = await machine.open()
  await db.put('A', 1)
  const waiting = db.put('B', 1)
  lock.failure = new MvccError('MVCC_IO', 'The lock was removed.')
  expect((await errorOf(() => waiting)).message).toContain('The lock was removed.')
  await db.close()
  expect(keysOf(await machine.open())).toBe('A')
})

test('commits held back for a checkpoint count against the limit on pending bytes', async () => {
  const pending = new PendingCommits(0)
  const outcome = pending.add(1, 500)
  pending.holdBack()
  pending.acknowledge(1)
  expect(pending.bytes).toBe(500)
  pending.letGo()
  expect([pending.bytes, await outcome]).toEqual([0, 1])
})
