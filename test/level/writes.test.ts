import { expect, test } from 'vitest'
import { newLevel, openLevel, puts } from './support.js'

test('racing writes of one key never conflict, and the last call wins', async () => {
  const db = await openLevel({ isolation: 'serializable' })
  const batch = (value) =>
    db.batch([
      { type: 'put', key: 'hot', value },
      { type: 'del', key: 'other' },
    ])
  await Promise.all(
    Array.from({ length: 300 }, (_, index) => (index % 2 ? batch(`${index}`) : db.put('hot', `${index}`))),
  )
  expect(await db.get('hot')).toBe('299')
  expect(db.store.stats()).toMatchObject({ commits: 300, conflicts: 0 })
})

test('a transaction on the store runs again after a Level write to its key', async () => {
  const db = await openLevel()
  const counters = db.sublevel('counters')
  await counters.put('visits', '1')
  const key = Buffer.from(counters.prefixKey('visits', 'utf8'))
  let attempts = 0
  await db.store.transaction(async (tx) => {
    const visits = Number(tx.get(key))
    if (++attempts === 1) await counters.put('visits', '10')
    tx.put(key, Buffer.from(`${visits + 1}`))
  })
  expect([attempts, await counters.get('visits')]).toEqual([2, '11'])
})

test('a batch that a limit or a constraint refuses writes nothing', async () => {
  const db = await openLevel()
  db.store.addConstraint('no b', (reader) => !reader.has(Buffer.from('b')))
  const write = (key) => db.batch().put('a', '1').put(key, '2').write()
  await expect(write('k'.repeat(16 * 1024 + 1))).rejects.toMatchObject({ code: 'MVCC_LIMIT' })
  await expect(write('b')).rejects.toMatchObject({ code: 'MVCC_CONSTRAINT' })
  expect(await db.keys().all()).toEqual([])
  expect(db.store.stats().openSnapshots).toBe(0)
})

test.each([
  ['put', (db) => db.put('a', '1', { sync: true })],
  ['del', (db) => db.del('a', { sync: true })],
  ['batch', (db) => db.batch(puts(2), { sync: true })],
  ['chained batch', (db) => db.batch().put('a', '1').write({ sync: true })],
  ['put in a sublevel', (db) => db.sublevel('s').put('a', '1', { sync: true })],
])("under 'relaxed', a %s with sync: true resolves only once it is synced", async (_name, write) => {
  const db = await openLevel({ durability: 'relaxed' })
  // The first write of a relaxed store always syncs.
  await db.put('first', '')
  const { syncs } = db.store.stats()
  await write(db)
  expect(db.store.stats().syncs).toBe(syncs + 1)
})

test('a codec that declares bytes may give strings, as in Level', async () => {
  const codec = { name: 'loose', format: 'buffer', encode: String, decode: String }
  const db = newLevel({ keyEncoding: codec, valueEncoding: codec })
  await db.put('é', 1)
  expect(await db.iterator({ gte: 'é' }).all()).toEqual([['é', '1']])
})

test('clear works in commits of bounded size, and close waits for it', async () => {
  const db = await openLevel({ retain: 'all' })
  await db.batch(puts(5000))
  const after = db.store.nextTs - 1
  await Promise.all([db.clear({ reverse: true, limit: 4999 }), db.close()])
  await db.open()
  expect(await db.keys().all()).toEqual(['000000'])
  const feed = db.store.changes({ after })
  const sizes = []
  for (let commit = 0; commit < 3; commit++) sizes.push((await feed.next()).value.changes.length)
  expect(sizes).toEqual([2048, 2048, 903])
})

test('clear takes the writes called before it, awaited or not, and spares those after', async () => {
  const db = await openLevel()
  await Promise.all([db.batch(puts(5000)), db.clear(), db.put('000001', 'new'), db.put('004999', 'old')])
  expect(await db.iterator().all()).toEqual([
    ['000001', 'new'],
    ['004999', 'old'],
  ])
  expect(db.store.stats().openSnapshots).toBe(0)
})

test('clear takes the empty key, and keys that start with byte 0xFF', async () => {
  const db = await openLevel({ keyEncoding: 'hex' })
  await db.batch().put('', '').put('ffff', '').write()
  await db.clear()
  expect(await db.keys().all()).toEqual([])
})

test('clear waits for a pending delete that left it nothing to do', async () => {
  const db = await openLevel()
  await db.put('key', 'value')
  const deleted = db.del('key')
  await db.clear()
  expect(db.getSync('key')).toBeUndefined()
  await deleted
})

test('compactRange drops dead versions, and approximateSize counts live bytes', async () => {
  const db = await openLevel({ keyEncoding: 'hex' })
  for (const value of ['first', 'second']) await db.batch(puts(10, value))
  await db.compactRange('00', 'ff')
  expect(db.store.stats().versions).toBe(10)
  expect(await db.approximateSize('000002', '000005')).toBe(3 * (3 + 6))
  expect(await db.approximateSize('a', 'z', { keyEncoding: 'utf8' })).toBe(0)
})
