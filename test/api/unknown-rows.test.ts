import { describe, expect, onTestFinished, test } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { load } from '../../src/index.js'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { keyOf, workOf } from '../cost/work.js'
import { dumpOf, errorOf, openAt, openStore, storePath } from '../support/stores.js'

const JSON_VALUES = { valueEncoding: 'json' }
const TUPLE_KEYS = { keyEncoding: 'tuple' }
const MISMATCH = /was written with/

/** A closed store on disk that has what `fill` wrote, and knows no encodings. */
async function loadedPath(fill) {
  const [original, path] = [await openStore('in memory', { retain: 'all' }), storePath()]
  await fill(original)
  await (await load(await dumpOf(original), path)).close()
  return path
}

async function loadedStore(fill) {
  const original = await openStore('in memory', { retain: 'all' })
  await fill(original)
  return load(await dumpOf(original))
}

/** Which of the two defaults table "t" has fixed. */
function fixedIn(db) {
  const refuses = (options) => {
    try {
      return !db.table('t', options)
    } catch (error) {
      expect(error.message).toMatch(MISMATCH)
      return true
    }
  }
  return [...(refuses(TUPLE_KEYS) ? ['keys'] : []), ...(refuses(JSON_VALUES) ? ['values'] : [])]
}

const many = (count, value) => (db) =>
  db.transaction((tx) => {
    for (let number = 0; number < count; number++) tx.table(db.table('t')).put(`k${number}`, value)
  })

describe.each([
  ['put', (db) => db.table('t').put('new', { a: 1 })],
  ['a transaction', (db) => db.transaction((tx) => tx.table(db.table('t')).put('new', { a: 1 }))],
])('%s without encodings, over rows of unknown encoding', (_, write) => {
  test.each([
    ['rows in other tables only', (db) => db.table('s', JSON_VALUES).put('k', 7), ['keys', 'values']],
    ['msgpack that is no text', many(3, { a: 1 }), ['keys', 'values']],
    ['JSON that is msgpack too', (db) => db.table('t', JSON_VALUES).put('k', 7), ['keys']],
    ['JSON that is no msgpack', (db) => db.table('t', JSON_VALUES).put('k', { a: 1 }), ['keys']],
    [
      'bytes that nothing reads',
      (db) => db.table('t', { valueEncoding: 'binary' }).put('k', Buffer.of(0xc1)),
      ['keys'],
    ],
    ['a tuple that is text too', (db) => db.table('t', TUPLE_KEYS).put(['ann'], []), ['values']],
    ['a tuple that is no text', (db) => db.table('t', TUPLE_KEYS).put([1], []), ['values']],
    [
      'one unclear row after many',
      (db) => Promise.all([many(500, [])(db), db.table('t').put('z', 55)]),
      ['keys'],
    ],
    [
      'an unclear old version',
      (db) => Promise.all([7, []].map((value) => db.table('t').put('k', value))),
      ['keys'],
    ],
    ['too many rows to look at', many(10_001, []), []],
    ['too many bytes to look at', many(5, Buffer.alloc(1024 * 1024)), ['keys']],
  ])('with %s', async (_, fill, fixed) => {
    const db = await loadedStore(fill)
    await write(db)
    expect(db.table('t').get('new')).toEqual({ a: 1 })
    expect(fixedIn(db)).toEqual(fixed)
  })
})

test('default writes to the root leave room for the true encoding, through any number of opens', async () => {
  const path = await loadedPath((db) => db.put('volume', 55))
  for (const key of ['a', 'b']) {
    const db = await openAt(path)
    await db.put(key, { not: 'text' })
    await db.close()
  }
  const named = await openAt(path, JSON_VALUES)
  await named.put('balance', 3)
  await named.close()
  expect((await openAt(path)).get('volume')).toBe(7)
})

test('an encoding that one handle of a commit names is fixed, whatever the rows', async () => {
  const db = await loadedStore(many(1, 55))
  await db.transaction((tx) => {
    tx.table(db.table('t')).put('a', 1)
    tx.table(db.table('t', { valueEncoding: 'msgpack' })).put('b', 1)
  })
  expect(fixedIn(db)).toEqual(['keys', 'values'])
})

test('a handle whose default was not fixed is refused once another encoding is', async () => {
  const db = await loadedStore(many(1, 55))
  const guessing = db.table('t')
  await guessing.put('a', 1)
  const tx = db.begin()
  tx.table(guessing).put('b', 1)
  await db.table('t', JSON_VALUES).put('a', 1)
  for (const use of [() => guessing.get('k0'), () => guessing.put('c', 1), () => tx.commit()]) {
    expect((await errorOf(use)).message).toMatch(MISMATCH)
  }
})

test('rows that are not yet durable count too', async () => {
  const db = await openStore('on disk')
  const raw = db.table('t', { valueEncoding: 'binary' })
  await Promise.all([raw.put('k', Buffer.from('7')), db.table('t').put('new', [])])
  expect(fixedIn(db)).toEqual(['keys'])
})

test('the rows are looked at once, however many handles write', async () => {
  const db = await openStore('in memory', { valueEncoding: 'binary' })
  const raw = db.table('t', { valueEncoding: 'binary' })
  await db.transaction((tx) => {
    for (let number = 0; number < 1000; number++) tx.table(raw).put(keyOf(number), Buffer.from('7'))
  })
  const put = () => db.table('t').put('new', 1)
  expect(workOf(put)).toBeGreaterThan(1000)
  expect(workOf(put)).toBeLessThan(300)
})

describe('a constraint reads what its own handle would', () => {
  const WRITES = [
    ['put', (_db, table) => table.put('ann', 7)],
    ['a transaction', (db, table) => db.transaction((tx) => tx.table(table).put('ann', 7))],
  ]

  test.each(WRITES)("so it cannot misread a table's first commit by %s", async (_, write) => {
    const db = await openStore('in memory')
    const [plain, seen] = [db.table('t'), []]
    const checks = [
      [plain, (reader) => reader.get('ann')],
      [plain, (reader) => [...reader.scan()]],
      [db, (reader) => reader.table(plain).get('ann')],
      [db.table('t', TUPLE_KEYS), (reader) => [...reader.keys()]],
    ]
    for (const [keyspace, read] of checks) {
      const remove = keyspace.addConstraint('reads', (reader) => seen.push(read(reader)))
      const error = await errorOf(() => write(db, db.table('t', JSON_VALUES)))
      expect([error.code, error.message]).toEqual(['MVCC_CONSTRAINT', expect.stringMatching(MISMATCH)])
      remove()
    }
    expect([seen, fixedIn(db), db.table('t').count()]).toEqual([[], [], 0])
  })

  test.each(WRITES)('so a handle made inside it has the encodings of a first %s', async (_, write) => {
    const db = await openStore('in memory')
    db.addConstraint('seven', (reader) => reader.table(db.table('t')).get('ann') === 7)
    await write(db, db.table('t', JSON_VALUES))
    expect(db.table('t').get('ann')).toBe(7)
  })

  test('and a first commit that it refuses leaves the choice to the next', async () => {
    const db = await openStore('in memory')
    const accounts = db.table('t')
    accounts.addConstraint('at least 10', (reader) => reader.get('ann') >= 10)
    expect((await errorOf(() => accounts.put('ann', 7))).code).toBe('MVCC_CONSTRAINT')
    await accounts.put('ann', 100)
    expect(fixedIn(db)).toEqual(['keys', 'values'])
  })
})

test('a write after a rollback chooses, and so does one before the savepoint', async () => {
  for (const isBefore of [true, false]) {
    const db = await openStore('in memory')
    await db.transaction((tx) => {
      const rows = tx.table(db.table('t'))
      if (isBefore) rows.put('kept', 1)
      const savepoint = tx.savepoint()
      rows.put('undone', 1)
      savepoint.rollback()
      if (!isBefore) rows.put('kept', 1)
    })
    expect(fixedIn(db)).toEqual(['keys', 'values'])
  }
})

test.each([
  ['is kept', 'all', () => {}],
  [
    'has been collected',
    0,
    (store) => Promise.resolve(store.engine.collectSome()).then(() => store.doChores()),
  ],
])("a dropped table's rows leave no doubt, when its history %s", async (_, retain, settle) => {
  const { database: db, store } = await openWithStore(defaultEnvironment, undefined, { retain })
  onTestFinished(() => db.close())
  const bytes = db.table('t', { keyEncoding: 'binary', valueEncoding: 'binary' })
  await bytes.put(Buffer.from('@a\0'), Buffer.from('7'))
  await db.table('t').put('k', [])
  expect(fixedIn(db)).toEqual([])
  await db.dropTable('t')
  await settle(store)
  await db.table('t').put('k', 7)
  expect(fixedIn(db)).toEqual(['keys', 'values'])
})

test('a live row leaves a doubt, however far collection has gone', async () => {
  const db = await openStore('in memory')
  await db.table('t', { valueEncoding: 'binary' }).put('old', Buffer.from('7'))
  await db.gc()
  expect(db.stats().oldestTs).toBeGreaterThan(0)
  await db.table('t').put('new', [])
  expect(fixedIn(db)).toEqual(['keys'])
})
