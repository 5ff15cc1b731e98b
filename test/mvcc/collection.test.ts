import { setImmediate } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { describe, expect, test, vi } from 'vitest'
import { Chains } from '../../src/mvcc/versions/memtable/chains.js'
import { errorOf, openAt, openStore, PLACES, storePath, tinyEnvironment } from '../support/stores.js'

const values = (db, key) => [...db.history(key)].map(({ value }) => value)

/** Enough writes for automatic collection to take a step. */
async function churn(db) {
  await db.put('churn', 0)
  await db.transaction((tx) => [...Array(1024).keys()].map((i) => tx.put(`churn ${i}`, i)))
}

describe.each(PLACES)('collection %s', (place) => {
  test('gc drops a version exactly when the next is at or before the cutoff, and keeps a tombstone', async () => {
    const db = await openStore(place, { retain: 'all' })
    for (const value of 'abc') await db.put('k', value)
    await db.delete('k')
    await db.gc()
    await db.gc(1)
    expect(values(db, 'k')).toEqual(['a', 'b', 'c', undefined])
    await db.gc(2)
    expect(values(db, 'k')).toEqual(['b', 'c', undefined])
    expect((await errorOf(() => db.begin({ asOf: 1 }))).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
    await db.gc(100)
    expect([values(db, 'k'), db.stats().versions]).toEqual([[undefined], 1])
  })

  test('a key that is only a tombstone goes by itself', async () => {
    const db = await openStore(place)
    await db.put('k', 1)
    await db.checkpoint()
    await db.delete('k')
    await churn(db)
    expect([values(db, 'k'), db.get('k')]).toEqual([[], undefined])
    await db.checkpoint()
    expect([db.stats().versions, db.get('k')]).toEqual([1025, undefined])
  })

  test('a timed retain keeps every snapshot of that period, and no more', async () => {
    let now = 1_000_000
    const db = await openStore(place, { retain: 250 }, { ...tinyEnvironment, now: () => now })
    for (let i = 1; i <= 10; i++) {
      now += 100
      await db.put('k', i)
      if (i === 8) await db.checkpoint()
    }
    await db.gc()
    expect(values(db, 'k')).toEqual([7, 8, 9, 10])
    now -= 10_000
    await db.put('k', 11)
    await db.gc()
    expect(values(db, 'k')).toEqual([7, 8, 9, 10, 11])
    now += 10_249
    await db.gc()
    expect(values(db, 'k')).toEqual([9, 10, 11])
  })

  test.each([
    ['overwrites', (db, i) => [db.put(`key ${i % 50}`, i)]],
    ['inserts and deletes', (db, i) => [db.put(`key ${i}`, i), db.delete(`key ${i - 50}`)]],
  ])('Stalled collection: %s level off', async (_, write) => {
    const db = await openStore(place, { checkpointBytes: 256 * 1024 })
    const peak = { versions: 0, pageBytes: 0, logBytes: 0 }
    for (let i = 0; i < 40_000; i += 200) {
      await Promise.all([...Array(200).keys()].flatMap((offset) => write(db, i + offset)))
      for (const name of Object.keys(peak)) peak[name] = Math.max(peak[name], db.stats()[name])
    }
    expect(db.count()).toBe(50)
    expect(peak.versions).toBeLessThan(6000)
    expect(peak.pageBytes + peak.logBytes).toBeLessThan(256 * 1024)
  })

  test.each([false, true])(
    "a queue's head is found without walking what was taken (reverse: %s)",
    async (reverse) => {
      const db = await openStore(place)
      const key = (i) => `job ${reverse ? 9999 - i : 1000 + i}`
      const head = (reader = db) => [...reader.keys({ prefix: 'job ', limit: 1, reverse })][0]
      await Promise.all([...Array(3000).keys()].map((i) => db.put(key(i), i)))
      const before = db.begin()
      await Promise.all([...Array(2000).keys()].map((i) => db.delete(key(i))))
      expect(head()).toBe(key(2000))
      const visits = vi.spyOn(Chains.prototype, 'at')
      expect(head()).toBe(key(2000))
      expect(visits.mock.calls.length).toBeLessThan(150)
      visits.mockRestore()
      expect(head(before)).toBe(key(0))
      await db.put(key(700), 'back')
      expect([head(), db.count({ prefix: 'job ', reverse })]).toEqual([key(700), 1001])
    },
  )

  test('a run of tombstones is not skipped where a commit the scan cannot see has put a key', async () => {
    const db = await openStore(place)
    await Promise.all([...Array(200).keys()].map((i) => db.delete(`job ${1000 + i}`)))
    const early = db.begin()
    await db.put('job 1150', 'new')
    expect([early.count(), db.count()]).toEqual([0, 1])
  })
})

test('retain and the cutoff are stored, so a casual open destroys nothing and answers nothing wrongly', async () => {
  const path = storePath()
  let db = await openAt(path)
  await db.close()
  db = await openAt(path, { retain: 'all' })
  for (const value of 'abc') await db.put('k', value)
  await db.gc(2)
  await db.close()
  db = await openAt(path)
  await churn(db)
  expect(values(db, 'k')).toEqual(['b', 'c'])
  expect((await errorOf(() => db.begin({ asOf: 1 }))).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
})

test('a scan that is dropped unfinished stops pinning its snapshot', async () => {
  setFlagsFromString('--expose-gc')
  const collectGarbage = runInNewContext('gc')
  const db = await openStore('in memory')
  await Promise.all([db.put('a', 1), db.put('b', 2)])
  ;(() => db.scan().next())()
  expect(db.stats().openSnapshots).toBe(1)
  for (let round = 0; round < 50 && db.stats().openSnapshots > 0; round++) {
    collectGarbage()
    await setImmediate()
  }
  expect(db.stats().openSnapshots).toBe(0)
})

test('collection that cannot read the commit index says so, and fails no commit', async () => {
  let now = 1_000_000
  let isDamaged = false
  const disk = {
    ...tinyEnvironment.disk,
    async openPages(...args) {
      const pages = await tinyEnvironment.disk.openPages(...args)
      const get = pages.get.bind(pages)
      pages.get = (id) => (isDamaged ? undefined : get(id))
      return pages
    },
  }
  const db = await openAt(
    storePath(),
    { retain: 100, cacheBytes: 0 },
    { ...tinyEnvironment, disk, now: () => now },
  )
  await db.put('k', 1)
  await db.checkpoint()
  now += 1000
  isDamaged = true
  await churn(db)
  expect(db.stats()).toMatchObject({ oldestTs: 0, collectionError: { code: 'MVCC_CORRUPTION' } })
  isDamaged = false
  await churn(db)
  expect(db.stats()).toMatchObject({ oldestTs: 1, collectionError: undefined })
})
