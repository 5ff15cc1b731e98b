/** Pages are read only for what they alone can tell. */
import { expect, test } from 'vitest'
import { openAt, storePath } from '../support/stores.js'
import { keyOf, smallPages, writeRun } from './work.js'

async function coldStore(keys, value, options = {}) {
  const path = storePath()
  const db = await openAt(path, {}, smallPages)
  await writeRun(db, 0, keys, value)
  await db.close()
  return { path, db: await openAt(path, options, smallPages) }
}

function pagesReadBy(db, action) {
  const before = db.stats().pagesRead
  action()
  return db.stats().pagesRead - before
}

test('a count reads only the pages at the ends of its range', async () => {
  const { db } = await coldStore(10_000, 1)
  const count = () => expect(db.count({ gte: keyOf(77), lt: keyOf(9077) })).toBe(9000)
  expect(pagesReadBy(db, count)).toBeLessThanOrEqual(4)
})

test('keys are counted, listed and tested without their large values', async () => {
  const { db } = await coldStore(300, Buffer.alloc(5000))
  const readKeys = () => {
    expect([db.count(), db.count({ limit: 999 }), [...db.keys()].length]).toEqual([300, 300, 300])
    for (let number = 0; number < 300; number++) expect(db.has(keyOf(number))).toBe(true)
  }
  expect(pagesReadBy(db, readKeys)).toBeLessThan(30)
})

test('a checkpoint of one key leaves a full cache warm', async () => {
  const sized = await coldStore(10_000, 1)
  const pages = pagesReadBy(sized.db, () => [...sized.db.scan()])
  const cacheBytes = Math.ceil(1.02 * sized.db.stats().cacheBytes)
  await sized.db.close()
  const db = await openAt(sized.path, { cacheBytes }, smallPages)
  expect(pagesReadBy(db, () => [...db.scan()])).toBe(pages)
  for (let round = 0; round < 4; round++) {
    await db.put(keyOf(2500 * round), round)
    await db.checkpoint()
    expect(pagesReadBy(db, () => [...db.scan()])).toBeLessThan(pages / 20)
  }
})

test('scattered gets leave a full cache its pages, and a page that is wanted again gets in', async () => {
  const path = storePath()
  const first = await openAt(path, {}, smallPages)
  await writeRun(first, 0, 20_000, 'a value')
  await first.close()
  const db = await openAt(path, { cacheBytes: 600_000 }, smallPages)
  const readsFor = (from, to, step) => {
    const { pagesRead } = db.stats()
    for (let number = from; number < to; number += step) expect(db.get(keyOf(number))).toBe('a value')
    return db.stats().pagesRead - pagesRead
  }
  const hotPages = readsFor(0, 1000, 1)
  expect(readsFor(1000, 20_000, 40)).toBeGreaterThan(400)
  expect(readsFor(0, 1000, 1)).toBeLessThan(hotPages / 4)
  readsFor(19_000, 20_000, 1)
  expect(readsFor(19_000, 20_000, 1)).toBe(0)
})
