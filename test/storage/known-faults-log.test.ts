/** Faults that other stores have shipped in their logs. */
import { describe, expect, test } from 'vitest'
import { gatedEnvironment } from '../support/gated-disk.js'
import { errorOf, openAt, storePath } from '../support/stores.js'
import { FIRST_SEGMENT, keysOf, LOG_SYNC, LOG_WRITE, Machine } from './log/machine.js'

function putBoth(db, first, second, value = 1) {
  return db.transaction((tx) => {
    tx.put(first, value)
    tx.put(second, value)
  })
}

describe('Torn tail', () => {
  test.each([
    ['is cut off', (bytes, at) => bytes.subarray(0, at)],
    ['ends in zeros', (bytes, at) => bytes.fill(0, at)],
    ['ends in rubbish', (bytes, at) => bytes.fill(0xa5, at)],
  ])('a record that %s at any byte is dropped whole, and later commits last', async (_, tear) => {
    const machine = new Machine()
    const db = await machine.open()
    await db.put('A', 1)
    await putBoth(db, 'B', 'b')
    const { offset, end } = (await machine.frames()).at(-1)
    for (let at = offset; at < end; at++) {
      const torn = machine.killed().edit(FIRST_SEGMENT, (bytes) => tear(bytes, at))
      const reopened = await torn.open()
      expect(keysOf(reopened)).toBe('A')
      expect(torn.powerCut(at).files.read(FIRST_SEGMENT).length).toBe(offset)
      await reopened.put('C', 1)
      expect(keysOf(await torn.powerCut(at).open())).toBe('AC')
    }
  })

  test('stats() reports what was cut', async () => {
    const machine = new Machine()
    await (await machine.open()).put('A', 1)
    const torn = machine.killed().edit(FIRST_SEGMENT, (bytes) => Buffer.concat([bytes, Buffer.from('torn')]))
    const { recovery } = (await torn.open()).stats()
    expect(recovery).toEqual({ crashed: true, replayedCommits: 1, discardedBytes: 4 })
  })
})

describe('Reordered blocks', () => {
  async function withoutFrameOfB(durability) {
    const machine = new Machine()
    const db = await machine.open({ durability })
    for (const key of 'ABC') await db.put(key, 1)
    const { offset, end } = (await machine.frames()).at(-2)
    return { offset, damaged: machine.killed().edit(FIRST_SEGMENT, (bytes) => bytes.fill(0, offset, end)) }
  }

  test('a hole in the last write opens, although its end is there', async () => {
    const machine = new Machine()
    const db = await machine.open()
    await db.put('A', 1)
    await db.put('B', 'x'.repeat(1000))
    const { offset } = (await machine.frames()).at(-1)
    for (const start of [offset, offset + 128]) {
      const holed = machine.killed().edit(FIRST_SEGMENT, (bytes) => bytes.fill(0, start, start + 128))
      expect(keysOf(await holed.open())).toBe('A')
    }
  })

  test('a whole frame after an unsynced hole proves nothing, and is dropped', async () => {
    const { damaged } = await withoutFrameOfB('relaxed')
    expect(keysOf(await damaged.open())).toBe('A')
  })

  test('the same hole in synced frames is an error, and the file is left as it was', async () => {
    const { damaged, offset } = await withoutFrameOfB('sync')
    const before = damaged.files.read(FIRST_SEGMENT)
    const error = await errorOf(() => damaged.open())
    expect(error).toMatchObject({ code: 'MVCC_CORRUPTION', file: FIRST_SEGMENT, offset })
    expect(damaged.files.read(FIRST_SEGMENT)).toEqual(before)
  })
})

describe.each([
  ['Failed append', LOG_WRITE, 'EIO'],
  ['Failed sync', LOG_SYNC, 'EIO'],
  ['Failed sync on a full disk', LOG_SYNC, 'ENOSPC'],
])('%s', (_, operation, code) => {
  async function afterFailure() {
    const machine = new Machine()
    const db = await machine.open()
    await db.put('A', 1)
    machine.failNext(operation, code)
    const waiting = [putBoth(db, 'B', 'b', 'x'.repeat(200)), db.put('C', 1)]
    return { machine, db, errors: await Promise.all(waiting.map((commit) => errorOf(() => commit))) }
  }

  test('the waiting commits hear that their outcome is unknown', async () => {
    const { errors } = await afterFailure()
    for (const error of errors) {
      expect(error).toMatchObject({ code: 'MVCC_IO', cause: { code } })
      expect(error.message).toContain('may or may not be on disk')
    }
  })

  test('writes stop although the disk works again, and reads go on', async () => {
    const { machine, db } = await afterFailure()
    const operations = machine.disk.queue.count
    for (const write of [() => db.put('D', 1), () => putBoth(db, 'D', 'd'), () => db.checkpoint()]) {
      expect((await errorOf(write)).code).toBe('MVCC_IO')
    }
    expect(machine.disk.queue.count).toBe(operations)
    expect(keysOf(db)).toBe('A')
    expect(await db.transaction(keysOf)).toBe('A')
    expect(db.stats()).toMatchObject({ state: 'stopped', logError: { code: 'MVCC_IO' } })
  })

  test('what a reopen shows survives a power cut, and so do later commits', async () => {
    const { machine, db } = await afterFailure()
    await db.close()
    expect(machine.disk.misuses).toEqual([])
    const reopened = await machine.open()
    const shown = keysOf(reopened)
    expect(['A', 'ABCb', 'AC']).toContain(shown)
    for (const cut of machine.powerCuts()) expect(keysOf(await cut.open())).toBe(shown)
    await reopened.put('z', 1)
    expect(keysOf(await machine.powerCut().open())).toBe(`${shown}z`)
  })
})

describe('Early acknowledgement', () => {
  test('while a sync stalls the commit stays pending, and plain reads do not see it', async () => {
    const { environment, logSync } = gatedEnvironment()
    const db = await openAt(storePath(), {}, environment)
    await db.put('A', 1)
    const stalled = logSync.close()
    const commit = db.put('B', 1)
    await stalled
    expect(await Promise.race([commit, new Promise((done) => setImmediate(done, 'pending'))])).toBe('pending')
    expect([db.get('B'), keysOf(db), [...db.history('B')]]).toEqual([undefined, 'A', []])
    expect(await db.transaction(keysOf, { readOnly: true })).toBe('A')
    logSync.open()
    await commit
    expect(keysOf(db)).toBe('AB')
  })
})

describe('Skipped segments', () => {
  async function rotatedThreeTimes() {
    const machine = new Machine(undefined, { segmentBytes: 200 })
    const db = await machine.open()
    for (const key of 'ABCD') await db.put(key, 'x'.repeat(200))
    expect(machine.segments()).toHaveLength(4)
    return machine.powerCut()
  }

  test('no power cut leaves a manifest that names a segment which is not there', async () => {
    const machine = new Machine()
    const db = await machine.open()
    const cuts = []
    machine.disk.queue.beforeOperation = () => cuts.push(...machine.powerCuts())
    await db.put('A', 1)
    machine.disk.queue.beforeOperation = () => {}
    for (const cut of cuts) expect(['', 'A']).toContain(keysOf(await cut.open()))
  })

  test('all of them replay', async () => {
    expect(keysOf(await (await rotatedThreeTimes()).open())).toBe('ABCD')
  })

  test.each([0, 1, 2, 3])('it is an error if segment %i of 0 to 3 is missing or empty', async (index) => {
    const machine = await rotatedThreeTimes()
    const file = machine.segments()[index]
    const emptied = machine.killed().edit(file, () => Buffer.alloc(0))
    machine.files.remove(file)
    for (const damaged of [machine, emptied]) {
      expect(await errorOf(() => damaged.open())).toMatchObject({ code: 'MVCC_CORRUPTION', file })
    }
  })

  test('it is an error if an older segment has lost its last frame', async () => {
    const machine = await rotatedThreeTimes()
    const { offset } = (await machine.frames()).at(-1)
    machine.edit(FIRST_SEGMENT, (bytes) => bytes.subarray(0, offset))
    const error = await errorOf(() => machine.open())
    expect(error).toMatchObject({ code: 'MVCC_CORRUPTION', file: FIRST_SEGMENT, offset })
  })
})

describe.each(['sync', 'relaxed'])('Close race, with durability %s', (durability) => {
  async function closeWith100InFlight(machine) {
    const db = await machine.open({ durability })
    const outcomes = []
    for (let i = 0; i < 100; i++) {
      outcomes.push(db.put(String(i), i).catch((error) => error.code))
      if (i % 10 === 0) await machine.disk.list('/').catch(() => {})
    }
    const closed = db.close().catch((error) => error.code)
    expect((await errorOf(() => db.put('late', 1))).code).toBe('MVCC_CLOSED')
    return { closed: await closed, outcomes: await Promise.all(outcomes) }
  }

  test('every commit in flight is finished, and is on disk', async () => {
    const machine = new Machine()
    const { closed, outcomes } = await closeWith100InFlight(machine)
    const db = await machine.powerCut().open()
    expect([closed, db.count(), db.nextTs]).toEqual([undefined, 100, 101])
    expect(outcomes).toEqual(outcomes.map((_, i) => [...db.history(String(i))][0].commitTs))
  })

  test('if the log fails meanwhile, each outcome still matches the disk', async () => {
    const machine = new Machine()
    machine.before(/^sync directory .*wal$/, () =>
      machine.before(LOG_SYNC, () => machine.failNext(LOG_WRITE)),
    )
    const { outcomes } = await closeWith100InFlight(machine)
    const acknowledged = outcomes.indexOf('MVCC_IO')
    expect(acknowledged).toBeGreaterThan(0)
    expect(new Set(outcomes.slice(acknowledged))).toEqual(new Set(['MVCC_IO']))
    const db = await machine.powerCut().open()
    expect(db.count()).toBeGreaterThanOrEqual(acknowledged)
    for (let i = 0; i < db.count(); i++) expect(db.get(String(i))).toBe(i)
  })
})
