import { describe, expect, test } from 'vitest'
import { DEADLINES, QUEUE } from '../../src/derived/layout.js'
import { take } from '../support/feeds.js'
import { crashImageOf, loadCopyOf, SETUPS } from '../support/journeys.js'
import { errorOf, openStore, storePath, tinyEnvironment } from '../support/stores.js'
import { entryCount, keysIn, numbered, openClocked, putAll, START } from './support.js'

describe.each(SETUPS)('expiry %s, %s', (place, isolation) => {
  async function tokens(options?) {
    const opened = await openClocked(place, { isolation, ...options })
    const table = opened.db.table('tokens')
    const byUser = await table.createIndex('user', { on: 'user', unique: true })
    await table.put('a', { user: 1 }, { ttlMs: 100 })
    await table.put('b', { user: 2 }, { expiresAt: new Date(START + 200) })
    await table.put('c', { user: 3 })
    return { ...opened, table, byUser }
  }

  const everyRead = (rows) => {
    const index = rows.index('user')
    const one = [rows.has('a'), rows.get('a'), rows.expiresAt('a'), index.has(1), index.get(1)].map(Boolean)
    return [
      keysIn(rows),
      keysIn(index),
      rows.count(),
      rows.count({ limit: 9 }),
      index.count(),
      ...new Set(one),
    ]
  }
  const WITH_A = ['a b c', 'a b c', 3, 3, 3, true]
  const WITHOUT_A = ['b c', 'b c', 2, 2, 2, false]

  test('a row is absent from its deadline on, to every reader', async () => {
    const { db, table, clock } = await tokens()
    let seenByConstraint = []
    db.addConstraint('looks', (reader) => {
      seenByConstraint = everyRead(reader.table(table))
    })
    const seen = async () => {
      await db.put('other', 1)
      return [everyRead(table), await db.transaction((tx) => everyRead(tx.table(table))), seenByConstraint]
    }
    expect(['a', 'b', 'c'].map((key) => table.expiresAt(key))).toEqual([START + 100, START + 200, undefined])
    clock.now += 99
    expect(await seen()).toEqual([WITH_A, WITH_A, WITH_A])
    clock.now += 1
    expect(await seen()).toEqual([WITHOUT_A, WITHOUT_A, WITHOUT_A])
    expect(
      db
        .begin()
        .table(table)
        .where(() => true),
    ).toHaveLength(2)
  })

  test('a transaction and a scan judge by the clock at their start', async () => {
    const { db, table, byUser, clock, store } = await tokens()
    const [tx, scan, indexScan] = [db.begin(), table.keys(), byUser.keys()]
    clock.now += 100
    await store.doChores()
    expect([everyRead(tx.table(table)), [...scan].length, [...indexScan].length]).toEqual([WITH_A, 3, 3])
  })

  test("a transaction's own deadlines count, and roll back", async () => {
    const { db, table } = await tokens()
    const rows = db.begin().table(table)
    rows.put('a', { user: 1 }, { expiresAt: START })
    expect(everyRead(rows)).toEqual(WITHOUT_A)

    const tx = db.begin()
    tx.table(table).put('c', { user: 3 }, { ttlMs: 5 })
    const savepoint = tx.savepoint()
    tx.table(table).put('c', { user: 3 })
    expect(tx.table(table).expiresAt('c')).toBeUndefined()
    savepoint.rollback()
    await tx.commit()
    expect(table.expiresAt('c')).toBe(START + 5)
  })

  test('a sweep deletes what has expired, marks it in the feed, and leaves what was renewed', async () => {
    const { db, table, clock, store } = await tokens()
    await table.put('d', {}, { ttlMs: 100 })
    await table.put('b', { user: 2 })
    await table.put('d', {}, { ttlMs: 1000 })
    table.addConstraint('never', (reader) => reader.has('gone'))
    const feed = table.changes()
    clock.now += 500
    await store.doChores()
    await putAll(db, table, { gone: 1 })
    await table.delete('d')
    expect((await take(feed, 3)).map(({ changes }) => changes)).toStrictEqual([
      [{ key: 'a', value: undefined, expired: true }],
      [{ key: 'gone', value: 1 }],
      [{ key: 'd', value: undefined }],
    ])
    expect([keysIn(table), entryCount(store, DEADLINES), entryCount(store, QUEUE)]).toEqual([
      'b c gone',
      0,
      0,
    ])
  })

  test('a commit that takes the unique key of an expired row deletes that row', async () => {
    const { table, byUser, clock } = await tokens()
    expect((await errorOf(() => table.put('new', { user: 1 }))).code).toBe('MVCC_CONSTRAINT')
    const feed = table.changes()
    clock.now += 100
    await table.put('new', { user: 1 })
    expect((await take(feed, 1))[0].changes).toEqual([
      { key: 'a', value: undefined, expired: true },
      { key: 'new', value: { user: 1 } },
    ])
    await table.put('late', { user: 3 }, { expiresAt: START })
    clock.now = START - 1
    expect(keysIn(byUser)).toBe('new b c')
  })

  test('a unique index is built over the duplicates of expired rows', async () => {
    const { db, clock } = await openClocked(place)
    await putAll(db, db, { a: { n: 1 }, z: { n: 2 } }, { ttlMs: 1 })
    await putAll(db, db, { b: { n: 1 }, y: { n: 2 } })
    clock.now += 1
    expect(keysIn(await db.createIndex('n', { on: 'n', unique: true }))).toBe('b y')
  })

  test('asOf judges by the true clock of its commit, even one that was set back', async () => {
    const { db, table, clock } = await tokens({ retain: 'all' })
    const commitAt = (offsetMs) => {
      clock.now = START + offsetMs
      return db.put('other', offsetMs)
    }
    const commits = [await commitAt(50), await commitAt(150), await commitAt(60)]
    clock.now = START + 1000
    await db.checkpoint()
    const seen = commits.map((asOf) => everyRead(db.begin({ asOf }).table(table)))
    expect(seen).toEqual([WITH_A, WITHOUT_A, WITH_A])
  })

  test.each([
    { ttlMs: -1 },
    { ttlMs: Number.NaN },
    { ttlMs: Infinity },
    { ttlMs: '5' },
    { ttlMs: null },
    { expiresAt: -1 },
    { expiresAt: Number.NaN },
    { expiresAt: new Date(Number.NaN) },
    { expiresAt: new Date(-1) },
    { expiresAt: '2030-01-01' },
    { ttlMs: 1, expiresAt: 1 },
    { ttl: 5 },
  ])('the deadline %o is refused, and nothing is written', async (options) => {
    const { db } = await openClocked(place, { isolation })
    const tx = db.begin()
    for (const write of [
      () => db.put('a', 1, options),
      () => tx.put('a', 1, options),
      () => db.update('a', () => 1, options),
    ])
      expect((await errorOf(write)).code).toBe('MVCC_INVALID_ARGUMENT')
    expect([tx.writeSet, db.stats().commits]).toEqual([[], 0])
  })
})

test.each(['a crash', 'a restart', 'a backup'])('deadlines survive %s', async (journey) => {
  const { db, clock, path, reopen } = await openClocked('on disk')
  await putAll(
    db,
    db,
    numbered(20, () => 1),
    { ttlMs: 100 },
  )
  await db.checkpoint()
  await db.put('0000', 2, { ttlMs: 200 })
  const target = { 'a crash': crashImageOf(path), 'a restart': path, 'a backup': storePath() }[journey]
  if (journey === 'a backup') await db.backup(target)
  await db.close()
  clock.now += 100
  const next = await reopen(target)
  expect([keysIn(next.db), next.db.expiresAt('0000')]).toEqual(['0000', START + 200])
  await next.store.doChores()
  await next.db.checkpoint()
  expect(next.db.stats().versions).toBe(1)
})

test('a dump is refused unless it may drop the deadlines, and then revives nothing', async () => {
  const { db, clock } = await openClocked('in memory')
  await db.put('gone', 1, { ttlMs: 1 })
  await db.put('kept', 2, { ttlMs: 1000 })
  clock.now += 1
  expect((await errorOf(() => db.dump())).message).toContain('dropExpiry')
  expect(db.stats().openSnapshots).toBe(0)
  const source = { dump: () => db.dump({ dropExpiry: true }) }
  const copy = await loadCopyOf(source, undefined, { keyEncoding: 'utf8', valueEncoding: 'msgpack' })
  expect([keysIn(copy), copy.expiresAt('kept')]).toEqual(['kept', undefined])
})

test('binary keys that only start as a table does can expire', async () => {
  const { db, clock } = await openClocked('in memory', { keyEncoding: 'binary' })
  for (const hex of ['ff016100', 'ff', 'ff00', 'ff05aa', '01'])
    await db.put(Buffer.from(hex, 'hex'), 1, { ttlMs: 1 })
  clock.now += 1
  expect([db.count(), [...db.keys({ gte: Buffer.from([0xff]) })], db.table('a').count()]).toEqual([0, [], 0])
})

test('a store sweeps by itself', async () => {
  const db = await openStore('on disk', {}, { ...tinyEnvironment, upkeepIntervalMs: 5 })
  const feed = db.changes()
  await db.put('a', 1, { ttlMs: 1 })
  expect((await take(feed, 2))[1].changes).toEqual([{ key: 'a', value: undefined, expired: true }])
})
