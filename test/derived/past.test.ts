/** What was true before a drop or a deadline is read as it was, or not at all. */
import { expect, test } from 'vitest'
import { load } from '../../src/index.js'
import { take } from '../support/feeds.js'
import { dumpOf, errorOf } from '../support/stores.js'
import { openClocked, RAW } from './support.js'

const JSON_VALUES = { valueEncoding: 'json' }
const REFUSED = { code: 'MVCC_INVALID_ARGUMENT', message: expect.stringContaining("valueEncoding 'json'") }

// The byte that is 7 in JSON is 55 in msgpack.
test('a transaction from before a drop reads the table by name as it was written', async () => {
  const { db } = await openClocked()
  await db.table('t', { keyEncoding: 'number', ...JSON_VALUES }).put(1, 7)
  const tx = db.begin()
  await db.dropTable('t')
  expect([...tx.table('t').scan()]).toEqual([{ key: 1, value: 7 }])
})

test('the past of a dropped table is refused to a handle with other encodings, after a restart too', async () => {
  const first = await openClocked('on disk', { retain: 'all' })
  const asOf = await first.db.table('t', JSON_VALUES).put('a', 7)
  await first.db.dropTable('t')
  await first.db.close()
  const { db } = await first.reopen()

  const guessing = db.table('t')
  expect(await errorOf(() => db.begin({ asOf }).table(guessing))).toMatchObject(REFUSED)
  expect(await errorOf(() => [...guessing.history('a')])).toMatchObject(REFUSED)
  expect(await errorOf(() => guessing.changes({ after: 0 }).next())).toMatchObject(REFUSED)

  const named = db.table('t', JSON_VALUES)
  expect(db.begin({ asOf }).table(named).get('a')).toBe(7)
  expect([...named.history('a')].map(({ value }) => value)).toEqual([7, undefined])
  expect((await take(named.changes({ after: 0 }), 1))[0].changes).toEqual([{ key: 'a', value: 7 }])
  expect(String(db.begin({ asOf }).table(db.table('t', RAW)).get(Buffer.from('a')))).toBe('7')
})

test('each life of a name keeps its own encodings', async () => {
  const { db } = await openClocked('in memory', { retain: 'all' })
  const lives = []
  for (const valueEncoding of ['json', 'msgpack', 'json']) {
    lives.push(await db.table('t', { valueEncoding }).put('a', 7))
    await db.dropTable('t')
  }
  expect(lives.map((asOf) => db.begin({ asOf }).table('t').get('a'))).toEqual([7, 7, 7])

  const table = db.table('t')
  const feed = table.changes()
  await table.put('b', 8)
  expect([db.begin().table(table).get('b'), [...table.history('b')][0].value]).toEqual([8, 8])
  expect((await take(feed, 1))[0].changes).toEqual([{ key: 'b', value: 8 }])
})

test('a dump keeps the history of a row that has expired or is being dropped', async () => {
  const { db, clock } = await openClocked('in memory', { retain: 'all' })
  await db.table('t').put('row', 1)
  const asOf = await db.put('early', 2, { ttlMs: 1 })
  const dropping = db.dropTable('t')
  db.put('last', 3, { ttlMs: 1 })
  clock.now += 1
  const dump = await dumpOf(db, { dropExpiry: true })
  await dropping

  const options = { keyEncoding: 'utf8', valueEncoding: 'msgpack', retain: 'all', completeHistory: true }
  const loaded = await load(dump, undefined, options)
  const then = loaded.begin({ asOf })
  expect([then.table('t').get('row'), then.get('early')]).toEqual([1, 2])
  expect([loaded.count(), loaded.table('t').count(), loaded.checkInvariants()]).toEqual([0, 0, []])
  await loaded.close()
})

test('update takes its key when it is called', async () => {
  const { db } = await openClocked('in memory', { keyEncoding: 'tuple' })
  const key = [0]
  const updates = [1, 2].map((n) => {
    key[0] = n
    return db.update(key, async () => n)
  })
  await Promise.all(updates)
  expect([db.get([1]), db.get([2])]).toEqual([1, 2])
})

test('a row does not vanish inside the transaction that gives a store its first deadline', async () => {
  const { db, clock } = await openClocked()
  const tx = db.begin()
  tx.put('a', 1, { ttlMs: 5 })
  clock.now += 5
  expect(tx.get('a')).toBe(1)
})
