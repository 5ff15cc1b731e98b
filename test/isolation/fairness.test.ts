/** A transaction among writers that do not give way. Time is faked, so it passes only when a test says so. */
import { setImmediate as tick } from 'node:timers/promises'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { PlainWrites } from '../../src/api/plain-writes.js'
import { errorOf } from '../support/stores.js'
import { stalledStoreWith, storeWith, watch } from './schedule.js'

// The store keeps clear of faked timers, on purpose.
vi.mock('node:timers', async (importOriginal) => ({
  ...(await importOriginal()),
  setTimeout: (...args) => globalThis.setTimeout(...args),
  clearTimeout: (timer) => globalThis.clearTimeout(timer),
}))
beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }))
afterEach(() => void vi.useRealTimers())

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
const never = () => new Promise(() => {})

/** Lets time pass until `promise` has settled, and gives how much that took. */
async function msUntil(promise) {
  const [start, watched] = [performance.now(), watch(promise)]
  for (await tick(); watched.state === 'pending'; await tick()) {
    expect(vi.getTimerCount()).toBeGreaterThan(0)
    vi.advanceTimersToNextTimer()
  }
  return performance.now() - start
}

/** A transaction that writes `n`, and then awaits `pause(attempt)`. The first attempt is 1. */
function start(db, pause, options?) {
  const run = { attempts: 0 }
  const callback = async (tx) => {
    tx.put('n', 'transaction')
    await pause(++run.attempts, tx)
  }
  return Object.assign(run, { outcome: watch(db.transaction(callback, options)) })
}

/** Makes a transaction lose three attempts of `attemptMs`, and leaves it in its fourth, which awaits `pause`. */
async function starved(db, pause, attemptMs = 0, options?) {
  const lose = () => db.put('n', 0).then(() => void vi.advanceTimersByTime(attemptMs))
  const run = start(db, (attempt, tx) => (attempt <= 3 ? lose() : pause(attempt, tx)), options)
  while (run.attempts < 4) await tick()
  return run
}

async function keepWriting(run, write) {
  for (let i = 0; run.outcome.state === 'pending'; i++) await write(i)
}

describe('a transaction gets through', () => {
  /** Takes as long as several commits do, whatever the store. */
  const whileOthersWrite = async (db) => {
    for (let i = 0; i < 4; i++) await db.put('elsewhere', i)
  }

  test.each([
    ['in memory', {}],
    ['on disk', {}],
    ['on disk', { blocking: true }],
    ['on disk', { durability: 'relaxed' }],
  ])('loops of awaited puts %s with %o', async (place, options) => {
    const db = await storeWith({}, options, place)
    const run = start(db, () => whileOthersWrite(db))
    await Promise.all(times(8, () => keepWriting(run, (i) => db.put('n', i))))
    expect([run.outcome.state, run.attempts]).toEqual(['resolved', 5])
  })

  const commitByHand = (db) => {
    const tx = db.begin()
    tx.put('n', 0)
    return tx.commit()
  }
  const transact = (db, options?) => db.transaction((tx) => tx.put('n', 0), options)
  test.each([
    ['deletes', [(db) => db.delete('n')]],
    ['commit()', [commitByHand]],
    ['transactions with no retries', [(db) => transact(db, { retries: 0 })]],
    ['puts and transactions together', [(db) => db.put('n', 0), transact]],
  ])('a loop of %s', async (_, writes) => {
    const db = await storeWith({})
    const run = start(db, () => whileOthersWrite(db))
    await Promise.all(writes.map((write) => keepWriting(run, () => write(db))))
    expect([run.outcome.state, run.attempts]).toEqual(['resolved', 5])
  })

  const serializable = { isolation: 'serializable' }
  test.each([
    ['a key that it reads', serializable, (tx) => tx.get('row/0'), () => 'row/0'],
    ['a range that it counts', serializable, (tx) => tx.count({ prefix: 'row/' }), (i) => `row/${i}`],
    ['a key that it reads eagerly', { eager: true }, (tx) => tx.get('row/0'), () => 'row/0'],
    ['its key, with only two retries', { retries: 2 }, () => {}, () => 'n'],
  ])('puts of %s', async (_, options, read, keyOf) => {
    const db = await storeWith({})
    const run = start(db, (_attempt, tx) => whileOthersWrite(db).then(() => read(tx)), options)
    await keepWriting(run, (i) => db.put(keyOf(i), i))
    expect([run.outcome.state, run.attempts]).toEqual(['resolved', 'retries' in options ? 3 : 5])
  })

  test('puts that a constraint checks', async () => {
    const db = await storeWith({})
    db.addConstraint('any', () => true)
    const run = start(db, () => whileOthersWrite(db))
    await keepWriting(run, (i) => db.put('n', i))
    expect([run.outcome.state, run.attempts]).toEqual(['resolved', 5])
  })

  test('writers that pause, and take many attempts to catch', async () => {
    const db = await storeWith({})
    const run = start(db, () => sleep(20))
    const writer = (i) =>
      sleep(10 * i).then(() => keepWriting(run, () => db.put('n', i).then(() => sleep(300))))
    await msUntil(Promise.all(times(30, writer)))
    expect(run.outcome.state).toBe('resolved')
    expect(run.attempts).toBeGreaterThan(15)
    expect(run.attempts).toBeLessThan(25)
  })

  test('although one attempt is slow, and its hold lapses', async () => {
    const db = await storeWith({})
    const run = start(db, (attempt) => sleep(attempt === 4 ? 80 : 3))
    await msUntil(keepWriting(run, () => db.put('n', 0).then(() => sleep(1))))
    expect([run.outcome.state, run.attempts]).toEqual(['resolved', 6])
  })

  test('and so does each of many', async () => {
    const db = await storeWith({})
    const runs = times(50, () => start(db, () => whileOthersWrite(db)))
    const all = { outcome: watch(Promise.all(runs.map(({ outcome }) => outcome.settled))) }
    await keepWriting(all, (i) => db.put('n', i))
    expect(runs.filter(({ outcome, attempts }) => outcome.state !== 'resolved' || attempts > 6)).toEqual([])
  })
})

describe('a put under a hold', () => {
  test('is ordered and visible at once, and only its own answer waits', async () => {
    const db = await storeWith({})
    await starved(db, never)
    const ts = db.nextTs
    const held = db.put('n', 'held')
    const watched = watch(held)
    expect(await db.put('other', 1)).toBe(ts + 1)
    expect(await db.transaction((tx) => tx.get('n'))).toBe('held')
    await tick()
    expect([db.get('n'), watched.state]).toEqual(['held', 'pending'])
    await msUntil(held)
    expect(await held).toBe(ts)
  })

  test.each([
    ['hangs after quick attempts', 0, never, 50],
    ['hangs after attempts of 100 ms', 100, never, 400],
    ['hangs after attempts of a minute', 60_000, never, 10_000],
    ['goes on losing', 20, () => sleep(20), 1000],
  ])('waits a bounded time if the transaction %s', async (_, attemptMs, pause, boundMs) => {
    const db = await storeWith({})
    const loseAgain = () => {
      void db.put('n', 0)
      return pause()
    }
    const run = await starved(db, loseAgain, attemptMs)
    expect(await msUntil(db.put('n', 1))).toBe(boundMs)
    expect(run.outcome.state).toBe('pending')
  })

  test('is not held again by an attempt that has outlasted its lease', async () => {
    const db = await storeWith({})
    await starved(db, never)
    await msUntil(db.put('n', 1))
    expect(await msUntil(db.put('n', 2))).toBe(0)
  })

  test.each(['throws', 'is aborted', 'has its store closed'])(
    'is answered at once when the transaction %s',
    async (end) => {
      const db = await storeWith({})
      const controller = new AbortController()
      let fail = () => {}
      await starved(db, () => new Promise((_, reject) => (fail = reject)), 0, { signal: controller.signal })
      const held = watch(db.put('n', 1))
      await tick()
      expect(held.state).toBe('pending')
      if (end === 'throws') fail(new Error('mine'))
      else if (end === 'is aborted') controller.abort()
      else await db.close()
      await tick()
      expect(held.state).toBe('resolved')
    },
  )

  test('is answered at once when the transaction has to queue for another key', async () => {
    const db = await storeWith({})
    let attempts = 0
    watch(db.transaction((tx) => tx.put('a', 0) ?? (attempts++ === 0 ? db.put('a', 1) : never())))
    let held = { state: 'not made' }
    const run = await starved(db, (_, tx) => {
      held = watch(db.put('n', 1))
      return tx.put('a', 2) ?? db.put('a', 3)
    })
    await tick()
    expect([run.attempts, held.state]).toEqual([4, 'resolved'])
  })

  test('hears of a failure at once', async () => {
    const { db, logSync } = await stalledStoreWith({})
    logSync.open()
    await starved(db, never)
    const stalled = logSync.close()
    const held = watch(db.put('n', 1))
    await stalled
    logSync.fail()
    expect(await held.settled).toBe('MVCC_IO')
  })

  test('is not held once 65,536 others are', async () => {
    const db = await storeWith({})
    await starved(db, never)
    const [last, next] = times(65_537, () => db.put('n', 1))
      .slice(-2)
      .map(watch)
    await tick()
    expect([last.state, next.state]).toEqual(['pending', 'resolved'])
  })
})

describe('nothing is held', () => {
  test('for a transaction that has lost only twice', async () => {
    const db = await storeWith({})
    const run = start(db, (attempt) => (attempt <= 2 ? db.put('n', 0) : never()))
    while (run.attempts < 3) await tick()
    expect(await msUntil(db.put('n', 1))).toBe(0)
  })

  test("from a callback's own commit", async () => {
    const db = await storeWith({})
    const run = await starved(db, (_, tx) => tx.commit())
    expect([await msUntil(run.outcome.settled), db.get('n')]).toEqual([0, 'transaction'])
  })

  test('and no timer is left, once the transaction has committed', async () => {
    const db = await storeWith({})
    const run = await starved(db, (attempt) => void (attempt === 4 && db.put('n', 1)))
    expect([await run.outcome.settled, vi.getTimerCount()]).toEqual(['resolved', 0])
    expect(await msUntil(db.put('n', 1))).toBe(0)
  })
})

describe('a callback that awaits a plain write of its own key', () => {
  const mistaken = (db, table, options?) =>
    db.transaction(async (tx) => {
      tx.table(table).put('ann', 1)
      await table.put('ann', (table.get('ann') ?? 0) + 1)
    }, options)
  const messageOf = async (promise) => {
    await msUntil(promise)
    const error = await errorOf(() => promise)
    expect(error.code).toBe('MVCC_CONFLICT')
    return error.message
  }

  test('is told the cause, and that those writes stand', async () => {
    const db = await storeWith({})
    const accounts = db.table('accounts')
    const message = await messageOf(mistaken(db, accounts))
    expect(message).toMatch(/All 101 attempts lost to a plain put.* key 'ann' of table 'accounts'/)
    expect(message).toMatch(/table\.put .*inside the callback.*tx\.table\(table\).*they stand/)
    expect(message).not.toMatch(/nothing was written/i)
    expect(accounts.get('ann')).toBe(101)
  })

  test('is told so after a single attempt, and of the key that the plain write took', async () => {
    const db = await storeWith({})
    const callback = async (tx) => {
      tx.put('a', tx.has('z'))
      await db.transaction((inner) => inner.put('a', 1))
      await db.delete('z')
    }
    const message = await messageOf(db.transaction(callback, { retries: 0, isolation: 'serializable' }))
    expect(message).toMatch(/Its one attempt lost to a plain put or delete of key 'z'\. .*db\.delete/)
  })

  test.each([1, 2, 3])('is not blamed if attempt %i of 3 lost to a transaction', async (odd) => {
    const db = await storeWith({})
    let attempts = 0
    const callback = (tx) => {
      tx.put('n', 0)
      return ++attempts === odd ? db.transaction((inner) => inner.put('n', 1)) : db.put('n', 1)
    }
    expect(await messageOf(db.transaction(callback, { retries: 2 }))).not.toMatch(/plain/)
  })

  test.each([1, 20])('waits for holds only briefly, when %i of them run at once', async (count) => {
    const db = await storeWith({})
    const table = db.table('accounts')
    const all = Promise.allSettled(times(count, () => mistaken(db, table)))
    expect(await msUntil(all)).toBeLessThanOrEqual(500)
    expect(table.get('ann')).toBe(101 * count)
  })

  test('that is slow takes less than twice the time of its attempts', async () => {
    const db = await storeWith({})
    const run = start(db, () => sleep(100).then(() => db.put('n', 0)))
    expect(await msUntil(run.outcome.settled)).toBeLessThan(2 * 101 * 100)
    expect(run.attempts).toBe(101)
  })

  test('leaves fairness off for its key only for a while', async () => {
    const db = await storeWith({})
    await msUntil(start(db, () => db.put('n', 0)).outcome.settled)
    vi.advanceTimersByTime(1000)
    await starved(db, never)
    expect(await msUntil(db.put('n', 1))).toBe(50)
  })
})

test('a timestamp is never mistaken for a plain write that shares its place in the ring', () => {
  const writes = new PlainWrites()
  const [ts, lap] = [2 ** 52 + 31, 2 ** 18]
  writes.add(ts - 1)
  writes.add(ts)
  expect([ts - 2, ts - 1, ts, ts + 1, ts + lap].map((each) => writes.has(each))).toEqual([
    false,
    true,
    true,
    false,
    false,
  ])
  writes.add(ts + lap)
  expect([ts, ts + lap - 1, ts + lap].map((each) => writes.has(each))).toEqual([false, false, true])
})
