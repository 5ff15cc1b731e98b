import { expect, test } from 'vitest'
import { openStore } from '../support/stores.js'

/** Newer Node versions have a `toArray` of their own for iterators, which would hide the lack of ours. */
function withOurToArray(iterator) {
  const helpers = Object.getPrototypeOf(Object.getPrototypeOf([].values()))
  expect(iterator.toArray).not.toBe(helpers.toArray)
  return iterator
}

test('every iterator has a toArray, which gives what is left and releases the snapshot', async () => {
  const db = await openStore('in memory')
  const index = await db.createIndex('n', { on: 'n' })
  await db.put('a', { n: 2 })
  const commitTs = await db.put('b', { n: 1 })
  const started = db.scan()
  started.next()
  const iterators = [started, db.keys({ limit: 1 }), db.history('b'), index.keys()]
  expect(iterators.map((iterator) => withOurToArray(iterator).toArray())).toEqual([
    [{ key: 'b', value: { n: 1 } }],
    ['a'],
    [{ commitTs, value: { n: 1 } }],
    ['b', 'a'],
  ])
  expect([started.toArray(), db.stats().openSnapshots]).toEqual([[], 0])
})
