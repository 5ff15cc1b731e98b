import { describe, expect, test } from 'vitest'
import { take } from '../support/feeds.js'
import { dumpOf, errorOf, PLACES } from '../support/stores.js'
import { keysIn, openClocked, putAll, RAW } from './support.js'

const PEOPLE = {
  ann: { email: 'ann@a', age: 31, address: { city: 'Oslo' }, tags: ['x', 'y', 'x'] },
  bob: { email: 'bob@b', age: 25, address: { city: 'Oslo' }, tags: ['y'] },
  cy: { email: 'cy@c', age: 31, address: { city: 'Oslo' }, tags: 'z' },
  di: { email: 'di@d', age: 40, address: { city: 'Rome' }, tags: [{}, null] },
  ed: { email: {}, age: Number.NaN, address: 'none' },
  flo: 7,
}

describe.each(PLACES)('indexes %s', (place) => {
  async function people(options?) {
    const opened = await openClocked(place, options)
    const users = opened.db.table('users')
    const byEmail = await users.createIndex('email', { on: 'email', unique: true })
    await putAll(opened.db, users, PEOPLE)
    await opened.db.checkpoint()
    const byPlace = await users.createIndex('place', { on: ['address.city', 'age'] })
    const byTag = await users.createIndex('tags', { on: 'tags', multi: true })
    return { ...opened, users, byEmail, byPlace, byTag }
  }

  test('an entry has the row, its index key and a cursor', async () => {
    const { byEmail, byPlace, byTag } = await people()
    const cursor = expect.any(String)
    expect(byEmail.get('ann@a')).toEqual({ key: 'ann', value: PEOPLE.ann, indexKey: 'ann@a', cursor })
    expect(byPlace.get(['Oslo', 31])).toEqual({
      key: 'ann',
      value: PEOPLE.ann,
      indexKey: ['Oslo', 31],
      cursor,
    })
    expect([byEmail.get('ann'), byEmail.has('ann'), byEmail.has('di@d')]).toEqual([undefined, false, true])
    expect([...byTag.scan()].map(({ indexKey, key }) => `${indexKey} ${key}`)).toEqual([
      'null di',
      'x ann',
      'y ann',
      'y bob',
      'z cy',
    ])
  })

  test('a row that lacks a path, or has no key there, is left out', async () => {
    const { users, byEmail, byPlace } = await people()
    expect([keysIn(byEmail), keysIn(byPlace)]).toEqual(['ann bob cy di', 'bob ann cy di'])
    for (const on of ['tags.length', 'email.length', 'constructor.name', 'tags.0'])
      expect((await users.createIndex(on, { on })).count()).toBe(0)
    expect(keysIn(await users.createIndex('whole', { on: 'tags' }))).toBe('cy')
  })

  test.each([
    ['email', { prefix: 'a' }, 'ann'],
    ['email', { gt: 'ann@a', lte: 'cy@c' }, 'bob cy'],
    ['email', { gte: 'ann@a', lt: 'cy@c', reverse: true }, 'bob ann'],
    ['tags', { gt: 'x', lte: 'y' }, 'ann bob'],
    ['place', { prefix: ['Oslo'] }, 'bob ann cy'],
    ['place', { prefix: ['Os'] }, ''],
    ['place', { gt: ['Oslo', 25], lte: ['Oslo', 31] }, 'ann cy'],
    ['place', { gt: ['Oslo'], lte: ['Rome'] }, 'bob ann cy'],
    ['place', { reverse: true, limit: 2 }, 'di cy'],
    ['place', { gte: ['Rome'], lt: ['Oslo'] }, ''],
  ])('%s with %j gives "%s"', async (name, range, keys) => {
    const index = (await people()).users.index(name)
    expect([keysIn(index, range), index.count(range)]).toEqual([keys, keys.split(' ').filter(Boolean).length])
  })

  test.each([false, true])('cursors page through ties, with reverse %s', async (reverse) => {
    const { byEmail, byPlace, byTag } = await people()
    for (const index of [byEmail, byPlace, byTag]) {
      const all = [...index.scan({ reverse })]
      for (const [at, { cursor: after }] of all.entries()) {
        expect([...index.scan({ reverse, after })]).toEqual(all.slice(at + 1))
        expect(index.count({ reverse, after })).toBe(all.length - at - 1)
      }
    }
  })

  test('a cursor outlasts its row, and a rebuild', async () => {
    const { users, byPlace } = await people()
    const after = byPlace.get(['Oslo', 31]).cursor
    await users.delete('ann')
    await users.dropIndex('place')
    await users.createIndex('place', { on: ['address.city', 'age'] })
    expect(keysIn(byPlace, { after })).toBe('cy di')
  })

  test('a scan keeps the state of its call, through commits, collection and a drop', async () => {
    const { db, users, byPlace } = await people()
    const scan = byPlace.scan()
    expect(scan.next().value.key).toBe('bob')
    await users.clear()
    await users.dropIndex('place')
    await db.gc()
    expect([...scan].map(({ value }) => value)).toEqual([PEOPLE.ann, PEOPLE.cy, PEOPLE.di])
    expect(db.stats().openSnapshots).toBe(0)
  })

  test('asOf reads the entries of its time, and is refused from before the build', async () => {
    const { db, users, byEmail, byPlace } = await people({ retain: 'all' })
    const before = await users.put('gus', { email: 'g@g' })
    await users.put('gus', { email: 'new@g' })
    expect(db.begin({ asOf: before }).index(byEmail).get('g@g').value).toEqual({ email: 'g@g' })
    expect(byEmail.has('g@g')).toBe(false)
    const error = await errorOf(() => db.begin({ asOf: 3 }).index(byPlace).count())
    expect([error.code, error.message]).toEqual(['MVCC_SNAPSHOT_TOO_OLD', expect.stringContaining('"place"')])
  })

  test('entries are no keys, changes, versions or part of a dump', async () => {
    const { db, users } = await people({ retain: 'all', keyEncoding: 'binary' })
    expect([db.count(), db.stats().versions]).toEqual([6, 6])
    const feed = users.changes({ after: 0 })
    await users.put('gus', {})
    expect((await take(feed, 2)).map(({ changes }) => changes.length)).toEqual([6, 1])
    expect((await dumpOf(db)).readUInt32LE(16)).toBe(7)
  })

  test('a binary write is indexed by its bytes, or left out if they do not decode', async () => {
    const { db, users, byEmail } = await people()
    const raw = db.table('users', RAW)
    const bytes = raw.get(Buffer.from('ann'))
    await raw.put(Buffer.from('ann'), Buffer.from([0xc1]))
    expect(byEmail.has('ann@a')).toBe(false)
    await raw.put(Buffer.from('ann2'), bytes)
    expect(byEmail.get('ann@a').key).toBe('ann2')
    await users.delete('ann')
    expect(db.checkInvariants()).toEqual([])
  })

  test.each([
    ['email', (index) => index.get(['a']), 'MVCC_INVALID_KEY'],
    ['email', (index) => index.has(undefined), 'MVCC_INVALID_KEY'],
    ['place', (index) => index.get(['Oslo']), 'MVCC_INVALID_KEY'],
    ['place', (index) => index.scan({ prefix: 'Oslo' }), 'MVCC_INVALID_KEY'],
    ['place', (index) => index.count({ gt: [1, 2, 3] }), 'MVCC_INVALID_KEY'],
    ['place', (index) => index.scan({ start: [] }), 'MVCC_INVALID_ARGUMENT'],
    ...['', 'no cursor', 'QGE', 'QGEA', 7, null].map((after) => [
      'place',
      (index) => index.scan({ after }),
      'MVCC_INVALID_ARGUMENT',
    ]),
  ])('a bad read of %s is refused: %s', async (name, read, code) => {
    const { db, users } = await people()
    expect((await errorOf(() => read(users.index(name)))).code).toBe(code)
    expect(db.stats().openSnapshots).toBe(0)
  })
})

test('the index of a root with binary keys has those that start as a table does', async () => {
  const { db } = await openClocked('in memory', { keyEncoding: 'binary' })
  const keys = ['', '00', 'ff', 'ff00', 'ff0161', 'ffff'].map((hex) => Buffer.from(hex, 'hex'))
  const index = await db.createIndex('n', { on: 'n', unique: true })
  for (const [n, key] of keys.entries()) await db.put(key, { n })
  expect([...index.keys()]).toEqual(keys)
})

test("the root's index leaves the rows of tables alone", async () => {
  const { db } = await openClocked('in memory', { valueEncoding: 'json' })
  const index = await db.createIndex('n', { on: 'n', unique: true })
  await Promise.all([db.put('a', { n: 1 }), db.table('t', { valueEncoding: 'json' }).put('b', { n: 1 })])
  expect(keysIn(index)).toBe('a')
})
