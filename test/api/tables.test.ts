import { describe, expect, test } from 'vitest'
import { JOURNEYS, SETUPS } from '../support/journeys.js'
import { errorOf, openAt, openStore, storePath, tinyEnvironment } from '../support/stores.js'

const RAW = { keyEncoding: 'binary', valueEncoding: 'binary' }

describe.each(SETUPS)('tables %s, %s', (place, isolation) => {
  const openDb = (options) => openStore(place, { isolation, ...options }, tinyEnvironment)

  test("a table has the database's methods, over rows of its own", async () => {
    const db = await openDb({ retain: 'all' })
    const users = db.table('users')
    expect([users.name, users.count(), users.get('a'), db.nextTs]).toEqual(['users', 0, undefined, 1])
    await db.put('a', 'root')
    await db.table('posts').put('a', 'post')
    const putTs = await users.put('a', 1)
    await Promise.all([users.put('', 0), users.put('b', 2), users.put('bc', 3)])
    const deleteTs = await users.delete('a')

    expect([users.has('a'), users.has(''), db.table('users').get('b')]).toEqual([false, true, 2])
    expect([...users.keys({ reverse: true })]).toEqual(['bc', 'b', ''])
    expect([...users.scan({ prefix: 'b', limit: 1 })]).toEqual([{ key: 'b', value: 2 }])
    expect([users.count({ gt: '' }), users.count({ lt: 'b' }), users.count({ prefix: '' })]).toEqual([
      2, 1, 3,
    ])
    expect([...users.history('a')]).toEqual([
      { commitTs: putTs, value: 1 },
      { commitTs: deleteTs, value: undefined },
    ])
    expect([...db.scan({ reverse: true })]).toEqual([{ key: 'a', value: 'root' }])
    expect(db.table('posts').get('a')).toBe('post')
    expect(db.begin({ asOf: putTs }).table(users).get('a')).toBe(1)
  })

  test('one commit spans tables, or leaves them all alone', async () => {
    const db = await openDb()
    const tables = [db.table('a'), db.table('b', { valueEncoding: 'json' })]
    const writeAll = () => {
      const tx = db.begin()
      tx.put('root', 1)
      for (const table of tables) tx.table(table).put(table.name, 1)
      return tx
    }
    writeAll().abort()
    const tx = writeAll()
    expect(tables.map((table) => table.count())).toEqual([0, 0])
    expect([tx.writeSet, ...tables.map((table) => tx.table(table).writeSet)]).toEqual([
      ['root'],
      ['a'],
      ['b'],
    ])
    expect(tx.table(tables[1]).where((value) => value === 1)).toEqual([{ key: 'b', value: 1 }])
    const commitTs = await tx.commit()
    for (const table of tables) expect([...table.history(table.name)]).toEqual([{ commitTs, value: 1 }])
  })

  test("no name, key or bound reaches another table's rows", async () => {
    const db = await openDb()
    const names = ['a', 'ab', 'a\0', 'a\0b', '\0', '\x01a', '\x02ab', 'b', 'ÿ', 'ÿ\x01a', 'é', 'e\u0301']
    names.push('__proto__', '\u{10ffff}', 'x'.repeat(254), 'x'.repeat(255))
    const keys = ['', '00', '0062', '62', 'ff', 'ff0161', 'ffff'].map((hex) => Buffer.from(hex, 'hex'))
    const tables = names.map((name) => db.table(name, { keyEncoding: 'binary' }))
    await db.transaction((tx) => {
      for (const key of ['ÿ\x01a', '\u{10ffff}']) tx.put(key, 'root')
      for (const table of tables) for (const key of keys) tx.table(table).put(key, table.name)
    })
    for (const _layer of ['memtable', 'pages']) {
      for (const table of tables) {
        const rows = keys.map((key) => ({ key, value: table.name }))
        expect([...table.scan()]).toEqual(rows)
        expect([...table.scan({ reverse: true, prefix: Buffer.of(0xff) })]).toEqual(rows.slice(4).reverse())
        expect([table.count({ gt: keys.at(-1) }), table.count({ lt: keys[0] })]).toEqual([0, 0])
      }
      expect([db.count(), db.count({ gte: '\u{10ffff}' }), db.count({ prefix: 'ÿ' })]).toEqual([2, 1, 1])
      await db.checkpoint()
    }
  })

  test('a conflict is by row, and names the table and the decoded key', async () => {
    const db = await openDb()
    const posts = db.table('posts', { keyEncoding: 'tuple' })
    const users = db.table('users')
    const [first, second, bystander] = [db.begin(), db.begin(), db.begin()]
    for (const tx of [first, second]) {
      tx.put('k', 1)
      tx.table(users).put('k', 1)
      tx.table(posts).put(['ann', 7n], 1)
    }
    bystander.table(users).put('other', 1)
    bystander.table(db.table('others')).put('k', 1)
    const conflictingTs = await db.transaction(() => first.commit())
    expect((await errorOf(() => second.commit())).conflicts).toStrictEqual([
      { type: 'write-write', key: 'k', conflictingTs },
      { type: 'write-write', table: 'posts', key: ['ann', 7n], conflictingTs },
      { type: 'write-write', table: 'users', key: 'k', conflictingTs },
    ])
    expect((await bystander.tryCommit()).committed).toBe(true)

    const eager = db.begin({ eager: true })
    await posts.delete(['ann', 7n])
    const error = await errorOf(() => eager.table(posts).get(['ann', 7n]))
    expect(error.message).toContain("key [ 'ann', 7n ] of table 'posts'")
  })

  test('reads of a table are validated when serializable, and only against that table', async () => {
    const db = await openDb()
    const [read, scanned] = [db.table('read'), db.table('scanned')]
    const tx = db.begin()
    tx.table(read).get('k')
    tx.table(scanned).count()
    tx.put('result', 1)
    const [readTs, scannedTs] = await Promise.all([
      read.put('k', 1),
      scanned.put('new', 1),
      db.table('scannee').put('k', 1),
      db.put('k', 1),
    ])
    const conflicts = [
      { type: 'phantom', table: 'scanned', key: 'new', conflictingTs: scannedTs },
      { type: 'read-write', table: 'read', key: 'k', conflictingTs: readTs },
    ]
    expect((await tx.tryCommit()).conflicts).toEqual(isolation === 'serializable' ? conflicts : undefined)
  })

  test("a table's constraint runs for writes to its range, and can read other tables", async () => {
    const db = await openDb()
    const [users, posts] = [db.table('users'), db.table('posts')]
    let runs = 0
    const hasAuthors = (reader) => {
      runs++
      return [...reader.scan({ prefix: 'p' })].every(({ value }) => reader.table(users).has(value))
    }
    const remove = posts.addConstraint('authors', hasAuthors, { prefix: 'p' })
    await Promise.all([db.put('p1', 'x'), users.put('p1', 'x'), posts.put('draft', 'x')])
    expect(runs).toBe(0)
    expect(await errorOf(() => posts.put('p1', 'ann'))).toMatchObject({
      code: 'MVCC_CONSTRAINT',
      conflicts: [{ type: 'constraint', constraint: 'authors' }],
    })
    await db.transaction((tx) => {
      tx.table(posts).put('p1', 'ann')
      tx.table(users).put('ann', {})
    })
    remove()
    await posts.put('p2', 'nobody')
    expect([runs, posts.count()]).toEqual([2, 3])
  })

  test("the database's constraint without a range guards every table", async () => {
    const db = await openDb()
    const users = db.table('users')
    db.addConstraint('one user', (reader) => reader.table(users).count() <= 1)
    const [first, second] = [users.put('ann', 1), users.put('bob', 1)]
    expect((await errorOf(() => second)).code).toBe('MVCC_CONSTRAINT')
    await first
    expect([...users.keys()]).toEqual(['ann'])
  })
})

test.each(Object.keys(JOURNEYS))('tables come through %s', async (journey) => {
  const path = storePath()
  const db = await openAt(path, { retain: 'all' }, tinyEnvironment)
  const tablesOf = (store) => [store, store.table('a'), store.table('ab', { valueEncoding: 'utf8' })]
  const contentsOf = (store) => tablesOf(store).map((table) => [[...table.scan()], [...table.history('k1')]])
  for (let round = 0; round < 8; round++) {
    if (round === 4) await db.checkpoint()
    await db.transaction((tx) => {
      for (const keyspace of [
        tx,
        ...tablesOf(db).flatMap((table) => (table === db ? [] : tx.table(table))),
      ]) {
        keyspace.put(`k${round % 3}`, `v${round}`)
        if (round === 6) keyspace.delete('k2')
      }
    })
  }
  const before = contentsOf(db)
  expect(before.map(([rows, history]) => [rows.length, history.length])).toEqual(Array(3).fill([2, 3]))
  const copy = await JOURNEYS[journey](db, path, {})
  expect(contentsOf(copy)).toEqual(before)
  expect(copy.checkInvariants()).toEqual([])
})

test('a binary view of the root sees rows under 0xFF, the length of the name, and the name', async () => {
  const db = await openStore('in memory', RAW)
  await db.table('é', { valueEncoding: 'utf8' }).put('k', 'v')
  expect([...db.scan()]).toEqual([{ key: Buffer.from('ff02c3a96b', 'hex'), value: Buffer.from('v') }])
})

describe('bad input', () => {
  test.each([[undefined], [''], [7], [['a']], ['\ud800'], ['x'.repeat(256)], ['é'.repeat(128)]])(
    'name %# is refused',
    async (name) => {
      const db = await openStore('in memory')
      expect((await errorOf(() => db.table(name))).code).toBe('MVCC_INVALID_ARGUMENT')
    },
  )

  test('a transaction takes only tables of its own database', async () => {
    const [db, other] = [await openStore('in memory'), await openStore('in memory')]
    for (const table of ['', { name: 'users' }, null, db, other.table('users')]) {
      expect((await errorOf(() => db.begin().table(table))).code).toBe('MVCC_INVALID_ARGUMENT')
    }
    expect((await errorOf(() => db.table('a', { retain: 1 }))).code).toBe('MVCC_INVALID_ARGUMENT')
  })

  test("the table's prefix counts towards the key limit", async () => {
    const table = (await openStore('in memory')).table('abc')
    await table.put('k'.repeat(16_384 - 5), 1)
    expect((await errorOf(() => table.put('k'.repeat(16_384 - 4), 1))).code).toBe('MVCC_LIMIT')
  })

  test('a table is as read-only, finished or closed as what it came from', async () => {
    const db = await openStore('in memory')
    const table = db.table('a')
    const tx = db.begin({ readOnly: true })
    const rows = tx.table(table)
    expect((await errorOf(() => rows.put('k', 1))).code).toBe('MVCC_READ_ONLY')
    tx.abort()
    expect((await errorOf(() => rows.get('k'))).code).toBe('MVCC_TRANSACTION_CLOSED')
    await db.close()
    for (const use of [
      () => table.get('k'),
      () => table.put('k', 1),
      () => table.changes(),
      () => db.table('a'),
    ]) {
      expect((await errorOf(use)).code).toBe('MVCC_CLOSED')
    }
  })
})
