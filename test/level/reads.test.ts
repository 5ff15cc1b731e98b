import fc from 'fast-check'
import { Level } from 'level'
import { expect, test } from 'vitest'
import { testSeed } from '../support/seed.js'
import { storePath } from '../support/stores.js'
import { openLevel, puts } from './support.js'

test('random ranges, seeks and clears give what level gives', async () => {
  const encodings = { keyEncoding: 'hex', durability: 'relaxed' }
  const databases = [await openLevel(encodings), await openLevel(encodings, storePath(), Level)]
  const key = fc.array(fc.constantFrom('00', '61', 'ff'), { maxLength: 2 }).map((bytes) => bytes.join(''))
  const bounds = {
    gt: key,
    gte: key,
    lt: key,
    lte: key,
    reverse: fc.boolean(),
    limit: fc.integer({ min: -1, max: 9 }),
  }
  const range = fc.record(bounds, { requiredKeys: [] })
  // Level's own clear can miss the empty key, and its seek out of range aborts the process if it has no keys.
  const stored = fc.array(
    key.filter((key) => key !== ''),
    { minLength: 1, maxLength: 12 },
  )
  const steps = fc.array(fc.option(key, { freq: 2 }), { maxLength: 5 })

  const play = async (db, keys, read, seeks, cleared) => {
    await db.clear()
    await db.batch(keys.map((key) => ({ type: 'put', key, value: key })))
    // After a seek, Level counts what it had read ahead against the limit.
    const iterator = db.iterator(seeks.some((target) => target !== null) ? { ...read, limit: -1 } : read)
    await db.clear({ ...cleared })
    const seen = []
    for (const target of seeks) {
      if (target !== null) iterator.seek(target)
      seen.push(await iterator.next())
    }
    return { seen, rest: await iterator.all().finally(() => iterator.close()), left: await db.keys().all() }
  }
  await fc.assert(
    fc.asyncProperty(stored, range, steps, range, async (...script) => {
      expect(await play(databases[0], ...script)).toEqual(await play(databases[1], ...script))
    }),
    { seed: testSeed('Level ranges'), numRuns: 300 },
  )
})

test('snapshots and iterators outlast collection, and pin nothing once closed', async () => {
  const db = await openLevel()
  await db.put('key', 'old')
  const [snapshot, iterator] = [db.snapshot(), db.values()]
  await db.put('key', 'new')
  await db.store.gc()
  expect([db.getSync('key', { snapshot }), await iterator.next()]).toEqual(['old', 'old'])
  await Promise.all([snapshot.close(), iterator.close()])
  expect(db.store.stats().openSnapshots).toBe(0)
})

test("another database's snapshot is refused", async () => {
  const [db, other] = [await openLevel(), await openLevel()]
  const options = { snapshot: other.snapshot() }
  for (const call of [() => db.get('a', options), () => db.keys(options).next(), () => db.clear(options)]) {
    await expect(call()).rejects.toMatchObject({ code: 'MVCC_INVALID_ARGUMENT' })
  }
})

test('changing a bound or a target afterwards does not move an iterator', async () => {
  const db = await openLevel({ keyEncoding: 'buffer' })
  await db.batch(['a', 'b', 'c', 'd'].map((key) => ({ type: 'put', key, value: key })))
  const [lt, target] = [Buffer.from('d'), Buffer.from('b')]
  const iterator = db.values({ lt })
  iterator.seek(target)
  lt.fill(0)
  target.fill(0)
  expect(await iterator.all()).toEqual(['b', 'c'])
})

test('an iterator that failed fails again, and never looks finished', async () => {
  const db = await openLevel()
  await db.batch(puts(3))
  const iterator = db.iterator()
  await iterator.next()
  await db.store.close()
  for (const read of [() => iterator.next(), () => iterator.nextv(5), () => iterator.all()]) {
    await expect(read()).rejects.toMatchObject({ code: 'LEVEL_DATABASE_NOT_OPEN' })
  }
})

test('nextv stops once it has passed highWaterMarkBytes', async () => {
  const db = await openLevel()
  await db.batch(puts(40, 'v'.repeat(1018)))
  expect(await db.iterator().nextv(1000)).toHaveLength(17)
  expect(await db.iterator({ highWaterMarkBytes: 0 }).nextv(1000)).toHaveLength(1)
  expect(await db.iterator({ highWaterMarkBytes: 1 << 20 }).nextv(1000)).toHaveLength(40)
})

test.each([
  ['get', async (db) => (await db.get('flag')) !== undefined],
  ['has', (db) => db.has('flag')],
  ['an iterator', async (db) => (await db.keys().all()).length > 0],
])('polling with %s lets the awaited write finish', async (_name, isSet) => {
  const db = await openLevel()
  const written = db.put('flag', '')
  // Bounded by polls, because a starved event loop would never fire the test's timeout.
  let polls = 0
  while (!(await isSet(db)) && polls < 2e7) polls++
  expect(db.getSync('flag')).toBe('')
  await written
})
