import { expect, test } from 'vitest'
import { open } from '../../src/index.js'
import { Random } from '../../tools/crash/random.js'
import { testSeed } from '../support/seed.js'
import { openAt, storePath } from '../support/stores.js'

const MiB = 1024 * 1024
const KEYS = 1_000_000
const keyOf = (i) => `key:${String(i).padStart(12, '0')}`
const contentOf = (i) => `${i} `.padEnd(40, '.')

test('a store of 1M keys opens without reading its pages, and works with a cache of 16 MiB', async () => {
  const path = storePath()
  const options = { valueEncoding: 'utf8', cacheBytes: 16 * MiB }
  const writer = await open(path, options)
  for (let first = 0; first < KEYS; first += 5000) {
    await writer.transaction((tx) => {
      for (let i = first; i < first + 5000; i++) tx.put(keyOf(i), contentOf(i))
    })
  }
  await writer.close()

  const db = await openAt(path, options)
  expect(db.stats()).toMatchObject({ pagesRead: 0, cacheBytes: 0, versions: KEYS, logBytes: 0 })
  expect(db.stats().pageBytes).toBeGreaterThan(64 * MiB)
  expect(db.get(keyOf(654_321))).toBe(contentOf(654_321))
  expect(db.stats().pagesRead).toBe(2)

  const random = new Random(testSeed('large store'))
  const sample = Array.from({ length: 10_000 }, () => random.below(KEYS))
  expect(sample.filter((i) => db.get(keyOf(i)) !== contentOf(i))).toEqual([])
  const changed = sample.slice(0, 200)
  await Promise.all(changed.map((i) => db.put(keyOf(i), 'changed')))
  const { pagesRead } = db.stats()
  await db.checkpoint()
  // A checkpoint reads only the pages that it changes, of about ten thousand.
  expect(db.stats().pagesRead - pagesRead).toBeLessThan(300)
  expect(changed.filter((i) => db.get(keyOf(i)) !== 'changed')).toEqual([])
  expect(db.count()).toBe(KEYS)
  expect(db.stats().cacheBytes).toBeLessThanOrEqual(16 * MiB)
})

test('preload reads every page at open, and none after', async () => {
  const path = storePath()
  const writer = await open(path)
  await writer.transaction((tx) => [...Array(5000).keys()].map((i) => tx.put(keyOf(i), contentOf(i))))
  await writer.close()
  const db = await openAt(path, { preload: true, cacheBytes: 0 })
  const { pagesRead } = db.stats()
  expect(pagesRead).toBeGreaterThan(30)
  expect([db.count(), db.stats().pagesRead]).toEqual([5000, pagesRead])
})

test('an old version of a long chain is found by search, and a new one rewrites only its end', async () => {
  const db = await openAt(storePath(), { retain: 'all', cacheBytes: 0 })
  const stamps = await Promise.all([...Array(50_000).keys()].map((i) => db.put('k', i)))
  await db.checkpoint()
  const pagesReadBy = async (work) => {
    const before = db.stats().pagesRead
    await work()
    return db.stats().pagesRead - before
  }
  const old = db.begin({ asOf: stamps[123] })
  expect(await pagesReadBy(() => expect(old.get('k')).toBe(123))).toBe(2)
  expect(await pagesReadBy(() => expect([...old.scan()]).toEqual([{ key: 'k', value: 123 }]))).toBeLessThan(8)
  expect(await pagesReadBy(() => db.put('k', 'last').then(() => db.checkpoint()))).toBeLessThan(8)
})
