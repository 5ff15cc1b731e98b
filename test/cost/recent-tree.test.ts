/** A store that is much larger than a checkpoint may rewrite. */
import { expect, onTestFinished, test, vi } from 'vitest'
import { mayHold } from '../../src/mvcc/versions/tree/key-filter.js'
import { hasRecentTree, openGathering } from '../support/recent-tree.js'
import { storePath } from '../support/stores.js'
import { expectNoGrowth, keyOf, repeatedWorkOf, smallPages, writeRun } from './work.js'

const KEYS = 6000
const VALUE = 'v'.repeat(120)
/** The main tree has about 2,000 pages, and the budget is 16. */
const environment = { ...smallPages, rewriteBytes: 8192 }

async function hugeStore(path?) {
  const { db, store } = await openGathering(path, {}, environment)
  await writeRun(db, 0, KEYS, VALUE)
  await db.checkpoint()
  const scatter = (round) =>
    db.transaction((tx) => {
      for (let number = round; number < KEYS; number += 100) tx.put(keyOf(number), VALUE.toUpperCase())
    })
  return { db, store, scatter }
}

/** Ids are given in order, so the highest counts the pages that were ever written. */
const pagesWritten = ({ checkpoints }) => checkpoints.manifest.current.rootId

test('scattered writes rewrite few pages until the fold, and the store levels off', async () => {
  const { db, store, scatter } = await hugeStore(storePath())
  const loadedBytes = db.stats().pageBytes
  let merges = ''
  for (let round = 0; round < 16; round++) {
    const { versions } = store.engine.store.trees
    await scatter(round)
    await db.checkpoint()
    merges += hasRecentTree(store) ? 'r' : 'F'
    expect(store.engine.store.trees.versions === versions).toBe(hasRecentTree(store))
    expect(db.stats().pageBytes).toBeLessThan(1.1 * loadedBytes)
  }
  expect(merges).toMatch(/^(r{4,}F){2}/)
})

test('dense writes go straight to the main tree', async () => {
  const { db, store } = await hugeStore()
  for (const [from, to] of [
    [100, 130],
    [KEYS, 2 * KEYS],
  ]) {
    await writeRun(db, from, to, VALUE)
    await db.checkpoint()
    expect(hasRecentTree(store)).toBe(false)
  }
})

test.each([
  ['gc', (db) => db.gc()],
  ['a minute without commits', (_, store) => vi.advanceTimersByTime(60_000) && store.checkpointer.idle()],
])('%s empties the recent tree, and gives back what it hid', async (_, tidy) => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  onTestFinished(() => void vi.useRealTimers())
  const { db, store, scatter } = await hugeStore()
  await scatter(0)
  await db.delete(keyOf(1))
  await db.checkpoint()
  expect([hasRecentTree(store), db.stats().versions]).toEqual([true, KEYS + 61])
  await tidy(db, store)
  expect([hasRecentTree(store), db.stats().versions]).toEqual([false, KEYS - 1])
})

test('one put and a close rewrite little, and a get that the filter rejects reads no recent page', async () => {
  const path = storePath()
  const { db, store, scatter } = await hugeStore(path)
  await scatter(0)
  await db.checkpoint()
  const before = pagesWritten(store)
  await db.put(keyOf(1), VALUE)
  await db.close()
  expect(pagesWritten(store) - before).toBeLessThan(10)

  const reopened = await openGathering(path, {}, environment)
  const { recent } = reopened.store.engine.store.trees
  const pages = recent.indexes.flatMap((index) => recent.children(index).refs)
  const absent = Array.from({ length: 60 }, (_, at) => keyOf(100 * at + 50))
  const rejected = absent.filter((key) => !mayHold(pages.findLast((page) => page.key <= key).filter, key))
  expect(rejected.length).toBeGreaterThan(50)
  for (const key of rejected) expect(reopened.db.get(key)).toBe(VALUE)
  expect(pages.filter(({ content }) => content !== undefined)).toEqual([])
})

test.each([
  ['a scan', (db) => [...db.scan()].length],
  ['a reverse scan', (db) => [...db.keys({ reverse: true })].length],
  ['a count', (db) => db.count()],
])('%s that is repeated passes over deletes in the recent tree', (_, read) =>
  expectNoGrowth(async (size) => {
    const { db, gather } = await openGathering(undefined, {}, smallPages)
    await writeRun(db, 0, size + 1, 1)
    await db.checkpoint()
    await writeRun(db, 1, size)
    await gather()
    return repeatedWorkOf(() => expect(read(db)).toBe(2))
    // Both sizes fill several index pages: a scan looks at the references of the first and the last.
  }, 3000),
)
