/** One schedule for each anomaly that Hermitage lists, and for the classic stories. docs/isolation.md has the table. */
import { describe, expect, test } from 'vitest'
import { PLACES } from '../support/stores.js'
import { LEVELS, outcomeOf, rowsOf, storeWith } from './schedule.js'

const CASES = PLACES.flatMap((place) => LEVELS.map((isolation) => [isolation, place]))

describe.each(CASES)('%s, %s', (isolation, place) => {
  const byLevel = (expected) => expected[isolation]

  async function start(rows = { x: 10, y: 20 }) {
    const db = await storeWith(rows, { isolation }, place)
    return { db, t1: db.begin(), t2: db.begin() }
  }

  test('G0, dirty write: prevented', async () => {
    const { db, t1, t2 } = await start()
    t1.put('x', 11)
    t2.put('x', 12)
    t2.put('y', 22)
    t1.put('y', 21)
    expect(await outcomeOf(t1)).toBe('committed')
    expect(await outcomeOf(t2)).toBe('write-write')
    expect(rowsOf(db.scan())).toEqual({ x: 11, y: 21 })
  })

  test('G1a, aborted read: prevented', async () => {
    const { db, t1, t2 } = await start()
    t1.put('x', 101)
    expect(t2.get('x')).toBe(10)
    t1.abort()
    expect([t2.get('x'), db.get('x')]).toEqual([10, 10])
    expect(await outcomeOf(t2)).toBe('committed')
  })

  test('G1b, intermediate read: prevented', async () => {
    const { db, t1, t2 } = await start()
    t1.put('x', 101)
    expect(t2.get('x')).toBe(10)
    t1.put('x', 11)
    await t1.commit()
    expect([t2.get('x'), db.get('x')]).toEqual([10, 11])
    expect([...db.history('x')].map(({ value }) => value)).toEqual([10, 11])
  })

  test('G1c, circular information flow: prevented', async () => {
    const { t1, t2 } = await start()
    t1.put('x', 11)
    t2.put('y', 22)
    expect([t1.get('y'), t2.get('x')]).toEqual([20, 10])
    expect(await outcomeOf(t1)).toBe('committed')
    // Neither saw the other. What remains is write skew.
    expect(await outcomeOf(t2)).toBe(byLevel({ snapshot: 'committed', serializable: 'read-write' }))
  })

  test('OTV, observed transaction vanishes: prevented', async () => {
    const { db, t1 } = await start()
    t1.put('x', 11)
    t1.put('y', 19)
    await t1.commit()
    const [overwriter, observer] = [db.begin(), db.begin()]
    overwriter.put('x', 12)
    expect(observer.get('x')).toBe(11)
    overwriter.put('y', 18)
    await overwriter.commit()
    expect([observer.get('y'), observer.get('x')]).toEqual([19, 11])
  })

  test('PMP, predicate-many-preceders: prevented', async () => {
    const { t1, t2 } = await start()
    expect(t1.where((value) => value === 30)).toEqual([])
    t2.put('z', 30)
    await t2.commit()
    expect(t1.where((value) => value % 3 === 0)).toEqual([])
    expect(await outcomeOf(t1)).toBe('committed')
  })

  test('PMP with a write predicate: prevented', async () => {
    const { db, t1, t2 } = await start()
    for (const { key, value } of t1.scan()) t1.put(key, value + 10)
    for (const { key } of t2.where((value) => value === 20)) t2.delete(key)
    await t1.commit()
    expect(await outcomeOf(t2)).toBe('write-write')
    expect(rowsOf(db.scan())).toEqual({ x: 20, y: 30 })
  })

  test('P4, lost update: prevented', async () => {
    const { db, t1, t2 } = await start()
    t1.put('x', t1.get('x') + 1)
    t2.put('x', t2.get('x') + 1)
    expect(await outcomeOf(t1)).toBe('committed')
    expect(await outcomeOf(t2)).toBe('write-write')
    expect(db.get('x')).toBe(11)
  })

  test('G-single, read skew: prevented', async () => {
    const { t1, t2 } = await start()
    expect(t1.get('x')).toBe(10)
    t2.put('x', 12)
    t2.put('y', 18)
    await t2.commit()
    expect(t1.get('y')).toBe(20)
    expect(rowsOf(t1.where((value) => value % 5 === 0))).toEqual({ x: 10, y: 20 })
    t1.delete('y')
    expect(await outcomeOf(t1)).toBe('write-write')
  })

  test('G2-item, write skew: only serializable prevents it', async () => {
    const { db, t1, t2 } = await start()
    t1.put('x', t1.get('y'))
    t2.put('y', t2.get('x'))
    expect(await outcomeOf(t1)).toBe('committed')
    expect(await outcomeOf(t2)).toBe(byLevel({ snapshot: 'committed', serializable: 'read-write' }))
    expect(rowsOf(db.scan())).toEqual(byLevel({ snapshot: { x: 20, y: 10 }, serializable: { x: 20, y: 20 } }))
  })

  test('G2, write skew on a predicate: only serializable prevents it', async () => {
    const { db, t1, t2 } = await start()
    const isThreefold = (value) => value % 3 === 0
    expect([t1.where(isThreefold), t2.where(isThreefold)]).toEqual([[], []])
    t1.put('v', 30)
    t2.put('w', 42)
    expect(await outcomeOf(t1)).toBe('committed')
    expect(await outcomeOf(t2)).toBe(byLevel({ snapshot: 'committed', serializable: 'phantom' }))
    expect(db.has('w')).toBe(byLevel({ snapshot: true, serializable: false }))
  })

  test('the on-call doctors', async () => {
    const { db, t1, t2 } = await start({ alice: 'on call', bob: 'on call' })
    const onCall = (reader) => [...reader.scan()].filter(({ value }) => value === 'on call').length
    if (onCall(t1) > 1) t1.put('alice', 'at home')
    if (onCall(t2) > 1) t2.put('bob', 'at home')
    await t1.commit()
    expect(await outcomeOf(t2)).toBe(byLevel({ snapshot: 'committed', serializable: 'read-write' }))
    expect(onCall(db)).toBe(byLevel({ snapshot: 0, serializable: 1 }))
  })

  test('the double-booked room', async () => {
    const { db, t1, t2 } = await start({ 'room/09:00': 'carol' })
    const noon = { gte: 'room/12:00', lt: 'room/13:00' }
    if (t1.count(noon) === 0) t1.put('room/12:00', 'alice')
    if (t2.count(noon) === 0) t2.put('room/12:30', 'bob')
    await t1.commit()
    expect(await outcomeOf(t2)).toBe(byLevel({ snapshot: 'committed', serializable: 'phantom' }))
    expect(db.count(noon)).toBe(byLevel({ snapshot: 2, serializable: 1 }))
  })

  test('the read-only anomaly', async () => {
    const { db, t1: withdrawal, t2: deposit } = await start({ checking: 0, savings: 0 })
    const penalty = withdrawal.get('checking') + withdrawal.get('savings') < 10 ? 1 : 0
    deposit.put('savings', deposit.get('savings') + 20)
    await deposit.commit()
    const report = await db.transaction((tx) => rowsOf(tx.scan()), { readOnly: true })
    withdrawal.put('checking', -10 - penalty)
    // The report puts the deposit first, and the penalty would put it last.
    expect(report).toEqual({ checking: 0, savings: 20 })
    expect(await outcomeOf(withdrawal)).toBe(byLevel({ snapshot: 'committed', serializable: 'read-write' }))
    expect(db.get('checking')).toBe(byLevel({ snapshot: -11, serializable: 0 }))
  })

  test.each([
    ['ranges with entries', { 'a/1': 10, 'a/2': 20, 'b/1': 100, 'b/2': 200 }],
    ['empty ranges', {}],
  ])('each sums one prefix and inserts under the other: %s', async (_, rows) => {
    const { t1, t2 } = await start(rows)
    const sum = (tx, prefix) => [...tx.scan({ prefix })].reduce((total, { value }) => total + value, 0)
    t1.put('b/3', sum(t1, 'a/'))
    t2.put('a/3', sum(t2, 'b/'))
    expect(await outcomeOf(t1)).toBe('committed')
    expect(await outcomeOf(t2)).toBe(byLevel({ snapshot: 'committed', serializable: 'phantom' }))
  })
})
