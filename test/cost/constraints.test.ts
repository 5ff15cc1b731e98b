import { expect, test, vi } from 'vitest'
import { WriteSet } from '../../src/mvcc/transactions/write-set.js'
import { openStore } from '../support/stores.js'
import { expectNoGrowth, keyOf } from './work.js'

// Any way of finding the ranges that hold a key compares with their ends.
const meter = vi.hoisted(() => ({ comparisons: 0 }))
vi.mock('../../src/mvcc/key-range.js', async (importOriginal) => {
  const original = await importOriginal()
  const counted = (name) => (first, second) => {
    meter.comparisons++
    return original[name](first, second)
  }
  return { ...original, isBelow: counted('isBelow'), contains: counted('contains') }
})

async function comparisonsOf(action) {
  meter.comparisons = 0
  await action()
  return meter.comparisons
}

/** A store with a constraint on each of `count` tables. `checked` lists those that have run. */
async function constrained(count) {
  const db = await openStore('in memory')
  const tables = Array.from({ length: count }, (_, i) => db.table(keyOf(i)))
  const checked = []
  for (const table of tables) table.addConstraint(table.name, () => checked.push(table.name))
  return { db, tables, checked }
}

test('a commit pays only for the constraints that it touches', () =>
  expectNoGrowth(async (count) => {
    const { db, tables, checked } = await constrained(count)
    const some = tables.filter((_, i) => i % (count / 20) === 0)
    const comparisons = await comparisonsOf(async () => {
      for (const table of some) {
        await table.put('k', 1)
        await db.transaction((tx) => tx.table(table).put('k', 2))
      }
    })
    expect(checked).toEqual(some.flatMap(({ name }) => [name, name]))
    return comparisons
  }, 100))

test('a commit that touches them all pays about the same for each', () =>
  expectNoGrowth(async (count) => {
    const { db, tables, checked } = await constrained(count)
    const writeAll = (tx) => {
      for (const table of tables.toReversed()) tx.table(table).put('k', 1)
    }
    const comparisons = await comparisonsOf(() => db.transaction(writeAll))
    expect(checked).toEqual(tables.map(({ name }) => name))
    return comparisons / count
  }, 100))

test('naming the conflicts in many tables costs about the same for each', () =>
  expectNoGrowth(async (count) => {
    const db = await openStore('in memory')
    const tables = Array.from({ length: count }, (_, i) => db.table(keyOf(i)))
    const tx = db.begin()
    for (const table of tables) {
      tx.table(table).put('k', 1)
      await table.put('k', 2)
    }
    const comparisons = await comparisonsOf(async () => {
      const { conflicts } = await tx.tryCommit()
      expect(conflicts.map(({ table }) => table)).toEqual(tables.map(({ name }) => name))
    })
    return comparisons / count
  }, 100))

test('a put that no constraint watches makes no write set', async () => {
  const { db, tables } = await constrained(3)
  const set = vi.spyOn(WriteSet.prototype, 'set')
  await db.put('k', 1)
  expect(set).not.toHaveBeenCalled()
  await tables[0].put('k', 1)
  expect(set).toHaveBeenCalledOnce()
  set.mockRestore()
})
