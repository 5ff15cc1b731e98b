/** `db.transaction`. Vitest fails the run on any unhandled rejection, so each test checks for that too. */
import { getEventListeners } from 'node:events'
import { stat } from 'node:fs/promises'
import { setTimeout as sleep, setImmediate as tick } from 'node:timers/promises'
import { describe, expect, test, vi } from 'vitest'
import { errorOf, PLACES } from '../support/stores.js'
import { LEVELS, rowsOf, stalledStoreWith, storeWith, watch } from './schedule.js'

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const never = () => new Promise(() => {})

/** A callback that reads `key`, awaits, and writes it back. It counts its calls in `attempts`. */
function incrementing(key, pause) {
  const callback = async (tx) => {
    const turn = callback.attempts++
    const value = tx.get(key) ?? 0
    await pause(turn)
    tx.put(key, value + 1)
  }
  return Object.assign(callback, { attempts: 0 })
}

describe('1,000 concurrent increments', () => {
  const PAUSES = {
    'a microtask': () => {},
    'the next tick': () => tick(),
    'a timer': () => sleep(0),
    'file I/O': () => stat('.'),
    'a mix': (turn) => [() => {}, tick, () => sleep(turn % 3), () => stat('.')][turn % 4](),
  }
  const cases = Object.keys(PAUSES).map((name, i) => [name, LEVELS[i % 2], PLACES[(i >> 1) % 2]])

  test.each(cases)('that await %s all succeed: %s, %s', async (name, isolation, place) => {
    const db = await storeWith({}, { isolation }, place)
    const callback = incrementing('n', PAUSES[name])
    await Promise.all(times(1000, () => db.transaction(callback)))
    expect([db.get('n'), db.stats().openSnapshots]).toEqual([1000, 0])
    expect(callback.attempts).toBeLessThanOrEqual(3000)
  })

  test('that do not await never conflict', async () => {
    const db = await storeWith({ n: 0 })
    await Promise.all(times(1000, () => db.transaction((tx) => tx.put('n', tx.get('n') + 1))))
    expect([db.get('n'), db.stats().conflicts]).toEqual([1000, 0])
  })
})

describe('contention', () => {
  test('appends to one scanned range make no storm', async () => {
    const db = await storeWith({}, { isolation: 'serializable' })
    const append = async (tx, name) => {
      const place = tx.count({ prefix: 'row/' })
      await tick()
      tx.put(`row/${name}`, place)
    }
    await Promise.all(times(200, (name) => db.transaction((tx) => append(tx, name))))
    expect(new Set(Object.values(rowsOf(db.scan()))).size).toBe(200)
    expect(db.stats().conflicts).toBeLessThanOrEqual(400)
  })

  test('transfers between a few accounts all finish, and keep the total', async () => {
    const db = await storeWith({})
    const transfer = async (tx, from, to) => {
      const [source, target] = [tx.get(from) ?? 0, tx.get(to) ?? 0]
      await tick()
      tx.put(from, source - 1)
      tx.put(to, target + 1)
    }
    const transferAt = (i) => (tx) => transfer(tx, `${i % 5}`, `${(i + 1 + (i % 4)) % 5}`)
    await Promise.all(times(1000, (i) => db.transaction(transferAt(i))))
    expect(Object.values(rowsOf(db.scan()))).toEqual([0, 0, 0, 0, 0])
    expect(db.stats().conflicts).toBeLessThanOrEqual(5000)
  })

  const bump = (tx, key) => tx.put(key, (tx.get(key) ?? 0) + 1)
  test.each([
    ['one key', (tx) => bump(tx, 'a'), (tx) => bump(tx, 'a')],
    ['several keys', (tx) => ['a', 'b', 'c'].map((key) => bump(tx, key)), (tx, i) => bump(tx, 'abc'[i % 3])],
    [
      'keys it only reads',
      (tx) => tx.put('sum', [tx.has('a'), tx.has('b')]),
      (tx, i) => bump(tx, 'ab'[i % 2]),
    ],
    ['a range', (tx) => tx.put('sum', tx.count({ prefix: 'row/' })), (tx, i) => tx.put(`row/${i}`, i)],
  ])('a slow transaction gets through fast ones that write %s', async (_, slowWork, fastWork) => {
    const db = await storeWith({}, { isolation: 'serializable' })
    const slowCallback = async (tx) => {
      slowWork(tx)
      for (let i = 0; i < 20; i++) await tick()
    }
    const slow = watch(db.transaction(slowCallback, { retries: 30 }))
    const keepWriting = async (worker) => {
      for (let i = worker; slow.state === 'pending'; i += 6) {
        await db.transaction((tx) => fastWork(tx, i))
        await tick()
      }
    }
    await Promise.all(times(6, keepWriting))
    expect(slow.state).toBe('resolved')
  })
})

describe.each(PLACES)('no deadlock %s', (place) => {
  test.each([
    ['awaits db.put', (db) => db.put('log', 1)],
    ['opens a transaction on another hot key', (db) => db.transaction(incrementing('log', () => {}))],
  ])('when each of many rivals %s', async (_, inner) => {
    const db = await storeWith({}, {}, place)
    await Promise.all(times(30, () => db.transaction(incrementing('n', () => inner(db)))))
    expect(db.get('n')).toBe(30)
  })

  test('when the holder of a turn waits for a transaction behind it', async () => {
    const db = await storeWith({}, {}, place)
    const holder = incrementing('n', (turn) => (turn === 0 ? db.put('n', 0) : behind))
    const rival = incrementing('n', async () => {
      while (holder.attempts < 2) await tick()
    })
    const behind = db.transaction(rival)
    await db.transaction(holder)
    expect([db.get('n'), rival.attempts, holder.attempts]).toEqual([2, 2, 3])
  })

  test("when rivals on two keys each open a transaction on the other's", async () => {
    const db = await storeWith({}, {}, place)
    const crossing = (i) =>
      incrementing('ab'[i % 2], () => db.transaction(incrementing('ba'[i % 2], () => tick())))
    await Promise.all(times(10, (i) => db.transaction(crossing(i))))
    const { a, b } = rowsOf(db.scan())
    expect(Math.min(a, b)).toBeGreaterThanOrEqual(10)
  })

  test('when a callback always defeats itself', async () => {
    const db = await storeWith({}, {}, place)
    const callback = incrementing('n', () => db.transaction((tx) => tx.put('n', 0)))
    expect((await errorOf(() => db.transaction(callback, { retries: 8 }))).code).toBe('MVCC_CONFLICT')
    expect(callback.attempts).toBe(9)
  })
})

describe('what is retried', () => {
  test.each([
    [0, 1],
    [2, 3],
    [undefined, 101],
  ])('retries: %s makes %i attempts', async (retries, attempts) => {
    const db = await storeWith({})
    const callback = incrementing('n', () => db.put('n', 0))
    expect((await errorOf(() => db.transaction(callback, { retries }))).reason).toBe('write-write')
    expect(callback.attempts).toBe(attempts)
  })

  test('a last attempt does not give way to a starving rival', async () => {
    const db = await storeWith({})
    const overtake = (turn) =>
      turn < 3 ? db.put('n', 0) : turn === 3 && db.transaction((tx) => tx.put('n', 10), { retries: 0 })
    await db.transaction(incrementing('n', overtake))
    expect(db.get('n')).toBe(11)
  })

  test('never a constraint failure', async () => {
    const db = await storeWith({})
    db.addConstraint('never', () => false)
    const callback = incrementing('n', tick)
    expect((await errorOf(() => db.transaction(callback))).code).toBe('MVCC_CONSTRAINT')
    expect(callback.attempts).toBe(1)
  })

  test("never the caller's error, and nothing it wrote stays", async () => {
    const db = await storeWith({})
    const mine = new Error('mine')
    const callback = vi.fn(async (tx) => {
      tx.put('x', 1)
      tx.put('y', 1)
      await db.put('y', 2)
      throw mine
    })
    await expect(db.transaction(callback)).rejects.toBe(mine)
    expect([callback.mock.calls.length, rowsOf(db.scan()), db.stats().openSnapshots]).toEqual([
      1,
      { y: 2 },
      0,
    ])
  })

  test('never the conflict of another transaction', async () => {
    const db = await storeWith({})
    const inner = incrementing('n', () => db.put('n', 0))
    const outer = () => db.transaction(inner, { retries: 0 })
    expect([(await errorOf(() => db.transaction(outer))).code, inner.attempts]).toEqual(['MVCC_CONFLICT', 1])
  })

  test("the conflict of the callback's own commit", async () => {
    const db = await storeWith({})
    const callback = incrementing('n', (turn) => turn === 0 && db.put('n', 10))
    const commitTs = await db.transaction((tx) => callback(tx).then(() => tx.commit()))
    expect([...db.history('n')].at(-1)).toEqual({ commitTs, value: 11 })
  })

  test('a callback that aborts gives its result and writes nothing', async () => {
    const db = await storeWith({})
    const callback = (tx) => tx.put('x', 1) ?? tx.abort() ?? 'result'
    expect([await db.transaction(callback), db.has('x')]).toEqual(['result', false])
  })

  test('close ends those that wait for a turn', async () => {
    const db = await storeWith({})
    const all = times(50, () => watch(db.transaction(incrementing('n', () => tick()))).settled)
    await all[0]
    await db.close()
    expect(new Set(await Promise.all(all))).toEqual(new Set(['resolved', 'MVCC_CLOSED']))
  })
})

describe('signal', () => {
  const reason = { code: 'STOPPED' }

  test('already aborted: the callback never runs', async () => {
    const db = await storeWith({})
    const callback = vi.fn()
    await expect(db.transaction(callback, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason)
    expect(callback).not.toHaveBeenCalled()
  })

  test.each([
    ['hangs', never],
    ['goes on to write', () => tick()],
  ])('ends a transaction whose callback %s', async (_, pause) => {
    const db = await storeWith({})
    const controller = new AbortController()
    const outcome = db.transaction(incrementing('n', pause), { signal: controller.signal })
    controller.abort(reason)
    await expect(outcome).rejects.toBe(reason)
    await tick()
    expect([db.has('n'), db.stats().openSnapshots]).toEqual([false, 0])
  })

  test('takes some out of the line, and the rest go on', async () => {
    const db = await storeWith({})
    const controller = new AbortController()
    const run = (i) =>
      db.transaction(
        incrementing('n', () => tick()),
        i % 2 ? { signal: controller.signal } : {},
      )
    const all = times(20, (i) => watch(run(i)))
    while (db.stats().conflicts < 19) await tick()
    controller.abort(reason)
    const states = await Promise.all(all.map(({ settled }) => settled))
    expect(states.filter((_, i) => i % 2 === 0)).toEqual(times(10, () => 'resolved'))
    expect(states).toContain('STOPPED')
    expect(db.get('n')).toBe(states.filter((state) => state === 'resolved').length)
  })

  test.each([
    ['by transaction()', (tx) => tx.put('x', 1)],
    ['by the callback', (tx) => tx.put('x', 1) ?? tx.commit()],
  ])('is too late once the commit has been begun %s', async (_, callback) => {
    const { db, logSync, stalled } = await stalledStoreWith({})
    const controller = new AbortController()
    const outcome = watch(db.transaction(callback, { signal: controller.signal }))
    await stalled
    controller.abort(reason)
    logSync.open()
    expect([await outcome.settled, db.get('x')]).toEqual(['resolved', 1])
  })

  test('shared by many transactions has one listener, and none afterwards', async () => {
    const db = await storeWith({})
    const { signal } = new AbortController()
    const all = times(100, () =>
      db.transaction(
        incrementing('n', () => tick()),
        { signal },
      ),
    )
    const during = getEventListeners(signal, 'abort').length
    await Promise.all(all)
    expect([during, getEventListeners(signal, 'abort').length]).toEqual([1, 0])
  })
})
