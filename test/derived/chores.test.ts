/** Work that is cut into slices stays bounded, and keeps up. */
import { setImmediate } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { ALL_KEYS } from '../../src/mvcc/key-range.js'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { take } from '../support/feeds.js'
import { entryCount, numbered, openClocked, putAll } from './support.js'

const storedRows = ({ engine }) => engine.store.at(engine.pending.orderedTs).tally(ALL_KEYS).keys

test.each([
  ['never lets a timer fire', 'in memory', 1],
  ['makes large commits', 'on disk', 1500],
])('expired rows do not pile up behind a writer that %s', async (_, place, rowsEach) => {
  const { db, store, clock } = await openClocked(place, {}, defaultEnvironment)
  store.engine.sliceRows = 512
  for (let row = 0; row < 6000; clock.now += 4 * rowsEach) {
    await db.transaction((tx) => {
      for (let each = 0; each < rowsEach; each++) tx.put(String(row++), 1, { ttlMs: 100 })
    })
  }
  expect(storedRows(store)).toBeLessThan(2500)
  expect(db.checkInvariants()).toEqual([])
})

test.each([
  ['a sweep', ({ store }) => store.doChores()],
  ['a clear', ({ db }) => db.table('t').clear()],
  ['a drop', ({ db }) => db.dropTable('t')],
])('%s takes fewer rows at a time where an index has to read large values', async (name, action) => {
  const opened = await openClocked('in memory', { keyEncoding: 'binary', valueEncoding: 'msgpack' })
  const { db, clock } = opened
  // An index of a binary root is also about the rows of tables, and outlasts their drop.
  await db.createIndex('tags', { on: 'tags', multi: true })
  const tags = Array.from({ length: 1000 }, (_, n) => n)
  await putAll(
    db,
    db.table('t'),
    numbered(4, () => ({ tags })),
    { ttlMs: 1 },
  )
  if (name === 'a sweep') clock.now += 1
  const feed = db.changes()
  await action(opened)
  expect((await take(feed, 1))[0].changes).toHaveLength(1)
  expect(storedRows(opened.store)).toBe(0)
})

test('a failure of any kind in a sweep shows in the stats, until one succeeds', async () => {
  const { db, store, clock } = await openClocked()
  await db.put('a', 1, { ttlMs: 1 })
  clock.now += 1
  const noMemory = new RangeError('Array buffer allocation failed')
  store.engine.sequencer.order = () => {
    throw noMemory
  }
  await store.doChores()
  expect(db.stats().backgroundError).toBe(noMemory)
  delete store.engine.sequencer.order
  await store.doChores()
  expect([db.stats().backgroundError, storedRows(store)]).toEqual([undefined, 0])
})

test('timed retention passes the last commits although they wrote no row', async () => {
  const { db, clock } = await openClocked('in memory', { retain: 1000 })
  await db.put('a', { n: 1 })
  await db.createIndex('n', { on: 'n' })
  clock.now += 500
  await db.dropIndex('n')
  clock.now += 999
  await db.gc()
  expect(db.stats().oldestTs).toBeLessThan(db.nextTs - 2)
  clock.now += 1
  await db.gc()
  expect(db.stats().oldestTs).toBe(db.nextTs - 1)
})

test('a new index does not inherit the refusal of a resumed build', async () => {
  const first = await openClocked('on disk')
  await putAll(
    first.db,
    first.db,
    numbered(20, (n) => ({ n: n % 19 })),
  )
  const building = first.db.createIndex('unique', { on: 'n', unique: true }).catch((error) => error.code)
  await first.db.close()
  expect(await building).toBe('MVCC_CLOSED')

  const { db, store } = await first.reopen()
  const resumed = store.doChores()
  while (entryCount(store) > 0) await setImmediate()
  expect((await db.createIndex('plain', { on: 'n' })).count()).toBe(20)
  await resumed
  expect(db.stats().backgroundError).toBeUndefined()
})

test('an expired row with a key that is too long does not stop a build', async () => {
  const { db, clock } = await openClocked()
  await db.put('a', { n: 'x'.repeat(9000) }, { ttlMs: 1 })
  clock.now += 1
  expect((await db.createIndex('n', { on: 'n' })).count()).toBe(0)
  expect(db.checkInvariants()).toEqual([])
})

test('a row with more entries than a commit holds refuses the build, and leaves no index', async () => {
  const { db, store } = await openClocked()
  await db.put('k'.repeat(16_000), { tags: Array.from({ length: 34_000 }, (_, n) => n) })
  await expect(db.createIndex('tags', { on: 'tags', multi: true })).rejects.toMatchObject({
    code: 'MVCC_LIMIT',
  })
  expect([db.indexes(), entryCount(store)]).toEqual([[], 0])
})
