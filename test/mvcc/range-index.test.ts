import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { ALL_KEYS, contains, onlyKey } from '../../src/mvcc/key-range.js'
import { RangeIndex } from '../../src/mvcc/range-index.js'
import { keyOf } from '../cost/work.js'
import { testSeed } from '../support/seed.js'

// Each node that is made or searched compares with the end of a range, so those comparisons measure the work.
const meter = vi.hoisted(() => ({ comparisons: 0 }))
vi.mock('../../src/mvcc/key-range.js', async (importOriginal) => {
  const original = await importOriginal()
  const counted = (key, high) => {
    meter.comparisons++
    return original.isBelow(key, high)
  }
  return { ...original, isBelow: counted }
})

function comparisonsOf(action) {
  meter.comparisons = 0
  action()
  return meter.comparisons
}

function itemsOf(index, key) {
  const items = []
  index.forEachAt(key, (item) => items.push(item))
  return items.sort((a, b) => a - b)
}

test('it answers as a list of the ranges would', () => {
  const key = fc.string({ unit: fc.constantFrom('\0', 'a', 'b', '\xff'), maxLength: 3 })
  const step = fc.record({
    range: fc.record({ low: key, high: fc.option(key, { nil: undefined }) }),
    removed: fc.option(fc.nat(), { freq: 2 }),
    keys: fc.array(key, { minLength: 1, maxLength: 4 }),
  })
  const property = fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
    const index = new RangeIndex()
    const added = []
    for (const { range, removed, keys } of steps) {
      added.push({ range, item: added.length, isIn: true, remove: index.add(range, added.length) })
      if (removed !== null) Object.assign(added[removed % added.length], { isIn: false }).remove()
      const present = added.filter(({ isIn }) => isIn)
      const at = (some) =>
        present.filter(({ range }) => some.some((each) => contains(range, each))).map(({ item }) => item)
      const hits = at([keys[0]])
      expect([index.size, itemsOf(index, keys[0]), index.has(keys[0]), index.itemsAt(keys)]).toEqual([
        present.length,
        hits,
        hits.length > 0,
        at(keys),
      ])
    }
  })
  fc.assert(property, { seed: testSeed('range index'), numRuns: 60 })
})

test('what a visit adds or removes counts from the next search on', () => {
  const index = new RangeIndex()
  const removers = Array.from({ length: 20 }, (_, item) => index.add(ALL_KEYS, item))
  const visited = []
  index.forEachAt('k', (item) => {
    visited.push(item)
    for (const remove of removers) remove()
    index.add(ALL_KEYS, 100 + item)
  })
  expect(visited).toEqual([...removers.keys()])
  expect(itemsOf(index, 'k')).toEqual(visited.map((item) => 100 + item))
})

test.each([
  ['ascend', (i) => onlyKey(keyOf(i))],
  ['descend', (i, count) => onlyKey(keyOf(count - i))],
  ['are all the same', () => onlyKey('')],
  ['lie under one that has no end', (i) => (i === 0 ? ALL_KEYS : onlyKey(keyOf(i)))],
])('an edit or a search takes logarithmic work among ranges that %s', (_, rangeOf) => {
  const workForEach = (count) =>
    comparisonsOf(() => {
      const index = new RangeIndex()
      const removers = Array.from({ length: count }, (_, i) => {
        itemsOf(index, keyOf(i >> 1))
        return index.add(rangeOf(i, count), i)
      })
      for (const [i, remove] of removers.entries()) {
        remove()
        index.has(keyOf(i))
      }
    }) / count
  expect(workForEach(4000)).toBeLessThan(3 * workForEach(200))
})

test('many keys in many ranges cost their sum, not their product', () => {
  const workForEach = (count) => {
    const index = new RangeIndex()
    const keys = Array.from({ length: count }, (_, i) => keyOf(i))
    for (const key of keys) index.add(ALL_KEYS, key)
    index.add(onlyKey('elsewhere'), 'missed')
    return comparisonsOf(() => expect(index.itemsAt(keys)).toEqual(keys)) / count
  }
  expect(workForEach(2000)).toBeLessThan(3 * workForEach(100))
})
