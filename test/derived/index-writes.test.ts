import { describe, expect, test } from 'vitest'
import { SETUPS } from '../support/journeys.js'
import { errorOf } from '../support/stores.js'
import { keysIn, openClocked, putAll } from './support.js'

describe.each(SETUPS)('indexes %s, %s', (place, isolation) => {
  async function users() {
    const opened = await openClocked(place, { isolation })
    const table = opened.db.table('users')
    const byEmail = await table.createIndex('email', { on: 'email', unique: true })
    const byAge = await table.createIndex('age', { on: 'age' })
    await putAll(opened.db, table, { ann: { email: 'a', age: 1 }, bob: { email: 'b', age: 2 } })
    return { ...opened, table, byEmail, byAge }
  }

  test('a duplicate names the index, the key and both rows, and writes nothing', async () => {
    const { db, table, byAge } = await users()
    const inTransaction = () => putAll(db, table, { al: { age: 9 }, cy: { email: 'a', age: 3 } })
    for (const write of [() => table.put('cy', { email: 'a', age: 3 }), inTransaction]) {
      const error = await errorOf(write)
      expect(error).toMatchObject({ code: 'MVCC_CONSTRAINT', retryable: false })
      expect(error.conflicts).toEqual([
        { type: 'constraint', constraint: 'email', table: 'users', key: 'cy', indexKey: 'a' },
      ])
      expect(error.message).toMatch(/'email' already has 'a' for key 'ann', so key 'cy' of table 'users'/)
    }
    expect([keysIn(table), keysIn(byAge)]).toEqual(['ann bob', 'ann bob'])
  })

  test('two new rows of one commit cannot share a key', async () => {
    const { db, table } = await users()
    const error = await errorOf(() => putAll(db, table, { cy: { email: 'c' }, di: { email: 'c' } }))
    expect(error.code).toBe('MVCC_CONSTRAINT')
  })

  test('rows swap keys in one commit, and in the middle a read shows both', async () => {
    const { db, table, byEmail } = await users()
    await db.transaction((tx) => {
      tx.table(table).put('bob', { email: 'a' })
      const both = [...tx.index(byEmail).scan()]
      expect(both.map(({ key, indexKey }) => key + indexKey)).toEqual(['anna', 'boba'])
      expect(keysIn(tx.index(byEmail), { after: both[0].cursor })).toBe('bob')
      expect(keysIn(tx.index(byEmail), { after: both[1].cursor, reverse: true })).toBe('ann')
      tx.table(table).put('ann', { email: 'b' })
    })
    expect(keysIn(byEmail)).toBe('bob ann')
  })

  test('a transaction reads its own writes, and a rollback takes them out again', async () => {
    const { db, table, byEmail, byAge } = await users()
    const tx = db.begin()
    const seen = () =>
      [byEmail, byAge].map((index) => `${keysIn(tx.index(index))} (${tx.index(index).count()})`)
    tx.table('users').put('cy', { email: 'c', age: 0 })
    const savepoint = tx.savepoint()
    const scan = tx.table(table).index('age').scan()
    tx.table(table).delete('ann')
    tx.table(table).put('bob', { email: '0', age: -1 })
    expect(seen()).toEqual(['bob cy (2)', 'bob cy (2)'])
    expect([tx.index(byEmail).get('a'), tx.index(byEmail).get('0').key]).toEqual([undefined, 'bob'])
    expect([...scan].map(({ value }) => value.age)).toEqual([0, 1, 2])
    savepoint.rollback()
    expect(seen()).toEqual(['ann bob cy (3)', 'cy ann bob (3)'])
    expect(byAge.count()).toBe(2)
    await tx.commit()
    expect(keysIn(byAge)).toBe('cy ann bob')
  })

  test('a constraint reads an index with the commit in it', async () => {
    const { table, byAge } = await users()
    table.addConstraint('two of an age', (reader) => reader.index(byAge).count({ gte: 1, lte: 1 }) <= 2)
    await table.put('cy', { age: 1 })
    expect((await errorOf(() => table.put('di', { age: 1 }))).code).toBe('MVCC_CONSTRAINT')
  })

  test('a transaction from before the index is indexed when it commits', async () => {
    const { db, table } = await users()
    const tx = db.begin()
    tx.table(table).put('cy', { city: 'Oslo' })
    const byCity = await table.createIndex('city', { on: 'city' })
    await tx.commit()
    expect(keysIn(byCity)).toBe('cy')
  })

  test.each([
    ['too long', 'x'.repeat(8192), 'MVCC_LIMIT'],
    ['longer than any key', 'x'.repeat(20_000), 'MVCC_LIMIT'],
    ['cut inside an emoji', '\ud83d', 'MVCC_INVALID_VALUE'],
  ])('a key that is %s refuses the commit', async (_, email, code) => {
    const { db, table } = await users()
    const { nextTs } = db
    expect((await errorOf(() => table.put('cy', { email }))).code).toBe(code)
    expect(db.nextTs).toBe(nextTs)
    expect((await errorOf(() => putAll(db, table, { al: {}, cy: { email } }))).code).toBe(code)
    expect(keysIn(table)).toBe('ann bob')
  })

  test('the longest index key goes with the longest row key', async () => {
    const { db, table, byAge } = await users()
    const [key, age] = ['k'.repeat(16_384 - 7), 'x'.repeat(8190)]
    await table.put(key, { age })
    await db.checkpoint()
    expect(byAge.get(age).key).toBe(key)
  })
})
