import { describe, expect, test } from 'vitest'
import { MAX_TABLES } from '../../src/limits.js'
import { Settings } from '../../src/mvcc/settings.js'
import { JOURNEYS, loadCopyOf } from '../support/journeys.js'
import { dumpOf, errorOf, openAt, openStore, storePath } from '../support/stores.js'

const RAW = { keyEncoding: 'binary', valueEncoding: 'binary' }
const TUPLE_JSON = { keyEncoding: 'tuple', valueEncoding: 'json' }

async function expectMismatch(action, message = /was written with/) {
  const error = await errorOf(action)
  expect(error.code).toBe('MVCC_INVALID_ARGUMENT')
  expect(error.message).toMatch(message)
}

test.each(['a crash', 'a restart', 'a backup'])('encodings are remembered through %s', async (journey) => {
  const path = storePath()
  const db = await openAt(path, TUPLE_JSON)
  await db.table('checkpointed', TUPLE_JSON).put([1], 1)
  await db.checkpoint()
  await db.transaction((tx) => {
    tx.put([1], 1)
    tx.table(db.table('logged', TUPLE_JSON)).put([1], 1)
  })
  const copy = await JOURNEYS[journey](db, path, {})
  expect(copy.get([1])).toBe(1)
  for (const name of ['checkpointed', 'logged']) {
    expect(copy.table(name).get([1])).toBe(1)
    await expectMismatch(() => copy.table(name, { keyEncoding: 'utf8' }), /keyEncoding 'tuple', not 'utf8'/)
    await expectMismatch(() => copy.table(name, { valueEncoding: 'msgpack' }), new RegExp(`Table "${name}"`))
    expect([...copy.table(name, RAW).scan()][0].value).toEqual(Buffer.from('1'))
  }
})

test('an open with other encodings is refused, and leaves the store as it was', async () => {
  const path = storePath()
  const db = await openAt(path, { ...TUPLE_JSON, retain: 'all' })
  await db.put([1], 1)
  await db.close()
  await expectMismatch(() => openAt(path, { valueEncoding: 'utf8', retain: 0 }), /^The store was written/)
  const reopened = await openAt(path)
  expect([reopened.get([1]), reopened.stats().retain]).toEqual([1, 'all'])
})

test('remembering touches neither the keys nor the oracle', async () => {
  const [typed, raw] = [await openStore('in memory'), await openStore('in memory')]
  await typed.table('t', { valueEncoding: 'json' }).put('k', 1)
  await raw.table('t', RAW).put(Buffer.from('k'), Buffer.from('1'))
  expect(await dumpOf(typed)).toEqual(await dumpOf(raw))
})

test('a dump has no encodings, so the first write to a loaded table chooses again', async () => {
  const db = await openStore('in memory')
  await db.table('t', TUPLE_JSON).put([1], 1)
  const copy = await loadCopyOf(db)
  expect(copy.table('t', TUPLE_JSON).get([1])).toBe(1)
  await copy.table('t', TUPLE_JSON).put([2], 2)
  expect([...copy.table('t').keys()]).toEqual([[1], [2]])
})

describe('only a committed write chooses', () => {
  const attempts = {
    'a read': (_db, table) => table.get([1]),
    'a write of raw bytes': (db) => db.table('t', RAW).put(Buffer.from('raw'), Buffer.from('raw')),
    'a refused value': (_db, table) => errorOf(() => table.put([1], 1n)),
    'an abort': (db, table) => {
      const tx = db.begin()
      tx.table(table).put([1], 1)
      tx.abort()
    },
    'a rollback': (db, table) =>
      db.transaction((tx) => {
        const savepoint = tx.savepoint()
        tx.table(table).put([1], 1)
        savepoint.rollback()
        tx.put('k', 1)
      }),
    'a broken constraint': async (_db, table) => {
      const remove = table.addConstraint('never', () => false)
      await errorOf(() => table.put([1], 1))
      remove()
    },
  }
  test.each(Object.keys(attempts))('not %s', async (attempt) => {
    const db = await openStore('in memory')
    await attempts[attempt](db, db.table('t', TUPLE_JSON))
    await db.table('t').put('k', 1n)
    expect(db.table('t').get('k')).toBe(1n)
  })
})

describe('two handles that disagree', () => {
  test('the one that did not write first can neither read nor write', async () => {
    const db = await openStore('in memory')
    const [winner, loser] = [db.table('t', { valueEncoding: 'json' }), db.table('t')]
    const feed = loser.changes()
    const tx = db.begin()
    tx.table(loser).put('other', 1)
    await winner.put('k', 1)
    await expectMismatch(() => tx.commit())
    await expectMismatch(() => loser.get('k'))
    await expectMismatch(() => [...loser.scan()])
    await expectMismatch(() => [...loser.history('k')])
    await expectMismatch(() =>
      db
        .begin()
        .table(loser)
        .where(() => true),
    )
    await expectMismatch(() => loser.put('k', 2))
    await expectMismatch(() => feed.next())
    expect([...winner.scan()]).toEqual([{ key: 'k', value: 1 }])
  })

  test('they cannot both write in one commit', async () => {
    const db = await openStore('in memory')
    const handles = [db.table('t', { valueEncoding: 'json' }), db.table('t')]
    await expectMismatch(() =>
      db.transaction((tx) => {
        for (const [index, handle] of handles.entries()) tx.table(handle).put(`k${index}`, 1)
      }),
    )
    expect(db.table('t').count()).toBe(0)
  })

  test("one does not misread the other's uncommitted write", async () => {
    const db = await openStore('in memory')
    const tx = db.begin()
    tx.table(db.table('t', { valueEncoding: 'json' })).put('k', 1)
    await expectMismatch(() => tx.table(db.table('t')).get('k'))
  })
})

test.each([
  ['json', 'binary'],
  ['binary', 'json'],
])('a commit that writes %s values and then %s ones remembers json', async (...encodings) => {
  const db = await openStore('in memory')
  await db.transaction((tx) => {
    for (const valueEncoding of encodings) {
      const value = valueEncoding === 'json' ? 1 : Buffer.from('1')
      tx.table(db.table('t', { valueEncoding })).put(valueEncoding, value)
    }
  })
  expect([...db.table('t').scan()].map(({ value }) => value)).toEqual([1, 1])
})

test("a root with binary keys does not misread a table's values as its own encoding", async () => {
  const db = await openStore('in memory', { keyEncoding: 'binary' })
  await db.table('same').put('k', 1)
  for (const hex of ['ff', 'ff00', 'ff09736f', 'ffff']) await db.put(Buffer.from(hex, 'hex'), 1)
  expect([...db.scan()].map(({ value }) => value)).toEqual([1, 1, 1, 1, 1])
  await db.table('other', { valueEncoding: 'json' }).put('k', 1)
  await expectMismatch(() => [...db.scan()], /Table "other"/)
  expect(db.count()).toBe(6)
})

test('the number of remembered keyspaces is bounded', async () => {
  const encodingsOf = (keyspace) => ({ keyspace, ...TUPLE_JSON })
  const settings = new Settings(
    0,
    Array.from({ length: MAX_TABLES - 1 }, (_, i) => encodingsOf(`t${i}`)),
  )
  expect(settings.changesFor(['t0', 'a'].map(encodingsOf))).toEqual([encodingsOf('a')])
  expect((await errorOf(() => settings.changesFor(['a', 'b'].map(encodingsOf)))).code).toBe('MVCC_LIMIT')
})
