/** Faults that other stores have shipped in their checkpoints and their recovery. */
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { DatabaseHandle } from '../../src/api/database.js'
import { loadIn } from '../../src/api/open.js'
import { openOnDisk } from '../../src/recovery/open.js'
import { Random } from '../../tools/crash/random.js'
import { Model } from '../../tools/crash/simulation/model.js'
import { gatedEnvironment } from '../support/gated-disk.js'
import { errorOf, openAt, storePath, tinyEnvironment } from '../support/stores.js'
import { keysOf, Machine, STORE } from './log/machine.js'

describe('Failed checkpoint', () => {
  test.each([
    /^sync directory .*pages$/,
    /^write .*MVCCDB.new$/,
    /^sync .*MVCCDB.new$/,
    /^rename /,
    /^sync directory .*store$/,
    /^remove .*\.wal$/,
  ])('after a failure of %s it is visible, and the next one has its data', async (operation) => {
    const machine = new Machine()
    const db = await machine.open()
    await db.put('A', 1)
    machine.failNext(operation)
    const error = await errorOf(() => db.checkpoint())
    expect([error.code, db.stats().checkpointError]).toEqual(['MVCC_IO', error])
    await db.put('B', 1)
    for (const cut of machine.powerCuts()) expect(keysOf(await cut.open())).toBe('AB')
    await db.checkpoint()
    expect([db.stats().checkpointError, machine.segments()]).toEqual([undefined, []])
    expect(keysOf(await machine.powerCut().open())).toBe('AB')
  })

  test.each([2000, -3_600_000])('an idle store tries again when the clock has moved %i ms', async (ms) => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
    onTestFinished(() => vi.useRealTimers())
    const machine = new Machine()
    const db = await machine.open()
    await db.put('A', 1)
    machine.failNext(/^rename /)
    await errorOf(() => db.checkpoint())
    machine.nowMs += ms
    vi.advanceTimersByTime(1000)
    await vi.waitUntil(() => db.stats().checkpointError === undefined, { timeout: 60_000 })
    expect([db.stats().logBytes, machine.segments()]).toEqual([0, []])
  })

  test('commits are refused once too many wait for one, and taken again after it', async () => {
    const machine = new Machine()
    const settings = {
      createIfMissing: true,
      cacheBytes: 0,
      checkpointBytes: 1000,
      maxTransactionMs: Infinity,
    }
    const store = await openOnDisk(machine.environment, STORE, settings)
    const db = new DatabaseHandle(store, {})
    onTestFinished(() => db.close())
    await db.put('A', 1)
    machine.failNext(/^rename /, 'ENOSPC')
    await errorOf(() => db.checkpoint())
    await db.put('B', 1)
    // As if that much had been committed, which would take seconds.
    store.engine.store.active.entries.writtenBytes += 64 * 2 ** 20
    const error = await errorOf(() => db.put('C', 1))
    expect([error.code, error.message]).toEqual(['MVCC_IO', expect.stringContaining('ENOSPC')])
    await db.checkpoint()
    await db.put('D', 1)
    expect(keysOf(db)).toBe('ABD')
  })
})

describe.each(['sync', 'relaxed'])('Timestamp reuse, with durability %s', (durability) => {
  test('new timestamps are above deletes that were collected and checkpointed', async () => {
    const machine = new Machine()
    const first = await machine.open({ durability })
    await first.put('A', 1)
    const lastTs = await first.delete('A')
    // Automatic collection, which a close runs too, is what removes a tombstone.
    await first.close()
    const db = await machine.powerCut().open()
    expect(db.stats().versions).toBe(0)
    expect(await db.put('B', 1)).toBeGreaterThan(lastTs)
  })

  test('new timestamps are above all that were acknowledged, even lost ones', async () => {
    const machine = new Machine()
    const db = await machine.open({ durability })
    await db.put('A', 1)
    await db.delete('A')
    await db.gc()
    await db.put('B', 1)
    const lastTs = await db.delete('B')
    for (const cut of machine.powerCuts()) expect((await cut.open()).nextTs).toBeGreaterThan(lastTs)
  })
})

describe('Resurrection', () => {
  test.each(['checkpoint', 'gc'])('a key deleted while %s is paused stays deleted', async (method) => {
    const { environment, pageWrite } = gatedEnvironment(tinyEnvironment)
    const path = storePath()
    const db = await openAt(path, {}, environment)
    await db.put('A', 'in a page')
    await db.checkpoint()
    for (const key of 'ABC') await db.put(key, 'being merged')
    const paused = pageWrite.close()
    const work = db[method]()
    await paused
    for (const key of 'AB') await db.delete(key)
    const collected = db.gc()
    pageWrite.open()
    await Promise.all([work, collected])
    expect(keysOf(db)).toBe('C')
    await db.close()
    expect(keysOf(await openAt(path))).toBe('C')
  })

  test('a collected tombstone is not undone by an old segment that a power cut brings back', async () => {
    const machine = new Machine()
    const db = await machine.open()
    await db.put('A', 1)
    await db.checkpoint()
    await db.delete('A')
    await db.close()
    for (const cut of machine.powerCuts()) expect(keysOf(await cut.open())).toBe('')
  })
})

describe('Backpressure', () => {
  test('writers far ahead of a checkpoint wait for it', async () => {
    const { environment, pageWrite } = gatedEnvironment()
    const db = await openAt(storePath(), { checkpointBytes: 10_000 }, environment)
    const paused = pageWrite.close()
    await db.put('A', 'x'.repeat(10_000))
    await paused
    await db.put('B', 'not far ahead')
    const held = db.put('C', 'x'.repeat(6000))
    await vi.waitUntil(() => db.has('C'), { timeout: 60_000 })
    expect(await Promise.race([held, new Promise((done) => setImmediate(done, 'held'))])).toBe('held')
    pageWrite.open()
    await held
    expect(db.stats().checkpoints).toBe(1)
  })
})

describe('Failed load', () => {
  const model = new Model(STORE)
  model.add(1, model.randomWrites(new Random(1)))
  const load = (machine) => loadIn(machine.environment, model.dump(2), STORE)

  test.each([
    ['before it is whole', /^sync directory .*pages$/, /^$/],
    ['as it becomes whole', /^sync directory .*pages$/, /^sync directory .*store$/],
  ])(
    'a crash in the cleaning up of one that failed %s leaves a whole store or a free path',
    async (_, at, then) => {
      const machine = new Machine()
      const { queue } = machine.disk
      const crashes = []
      const failAndCrash = () => {
        queue.fault = { at: queue.count, length: 1, code: 'EIO' }
        queue.beforeOperation = () => crashes.push(machine.killed(), ...machine.powerCuts())
      }
      machine.before(at, () => (then.test('') ? failAndCrash() : machine.before(then, failAndCrash)))
      expect((await errorOf(() => load(machine))).code).toBe('MVCC_IO')
      for (const crashed of [...crashes, ...machine.powerCuts()]) {
        const db = await crashed.open({ createIfMissing: false }).catch(() => load(crashed))
        expect(db.count()).toBe(model.after(1).state.size)
        await db.close()
      }
    },
  )
})

describe('A kill and then a power cut', () => {
  test('a manifest that the killed process had only renamed is made durable before it is relied on', async () => {
    const machine = new Machine()
    const afterRename = new Promise((resolve) =>
      machine.before(/^sync directory .*pages$/, () =>
        machine.before(/^sync directory .*store$/, () => resolve(machine.killed())),
      ),
    )
    await machine.open({ retain: 'all' })
    const killed = await afterRename
    const cuts = []
    killed.disk.queue.beforeOperation = () => cuts.push(...killed.powerCuts())
    await killed.open()
    for (const cut of cuts) expect((await cut.open()).count()).toBe(0)
    for (const cut of killed.powerCuts()) expect((await cut.open()).stats().retain).toBe('all')
  })
})
