import { expect, test } from 'vitest'
import { openClocked } from '../derived/support.js'
import {
  expectNoGrowth,
  keyOf,
  longestStepOf,
  repeatedWorkOf,
  smallPages,
  totalWorkOf,
  workOf,
} from './work.js'

async function filled(count, options?) {
  const opened = await openClocked('in memory', {}, smallPages)
  opened.store.engine.sliceRows = 64
  await opened.db.transaction((tx) => {
    for (let n = 0; n < count; n++) tx.put(keyOf(n), { n, half: n % 2 }, options)
  })
  await opened.db.checkpoint()
  return opened
}

test('a store without an index or a deadline has no deriver', async () => {
  const { db, store } = await filled(10)
  await db.put('a', 1, {})
  await db.update('a', () => 2)
  await db.clear()
  expect([db.indexes(), db.tables(), await db.dropTable('none')]).toEqual([[], [], false])
  expect([store.engine.deriver, store.engine.derived.isEmpty]).toEqual([undefined, true])
})

test('a page deep inside a tie, and a count, cost the same in a larger index', () =>
  expectNoGrowth(async (count) => {
    const { db } = await filled(count)
    const index = await db.createIndex('half', { on: 'half' })
    await db.checkpoint()
    const after = [...index.scan({ reverse: true, limit: 60 })].at(-1).cursor
    return repeatedWorkOf(() =>
      expect([[...index.scan({ after, limit: 50 })].length, index.count()]).toEqual([50, count]),
    )
  }))

test('a sweep costs what has expired', () =>
  expectNoGrowth(async (count) => {
    const { db, store, clock } = await filled(count, { ttlMs: 1000 })
    for (let n = 0; n < 20; n++) await db.put(keyOf(n * 7), 1, { ttlMs: 1 })
    clock.now += 1
    const work = await totalWorkOf(() => store.doChores())
    expect(db.count()).toBe(count - 20)
    return work
  }))

test('a transaction that keeps taking the head of an index pays the same for each', () =>
  expectNoGrowth(
    async (count) => {
      const { db } = await filled(count)
      const index = await db.createIndex('n', { on: 'n' })
      const tx = db.begin()
      const takeAll = () => {
        for (let n = 0; n < count; n++) tx.delete([...tx.index(index).keys({ limit: 1 })][0])
      }
      return workOf(takeAll) / count
    },
    400,
    8,
  ))

test.each([
  ['a build', ({ db }) => db.createIndex('n', { on: 'n', unique: true })],
  ['a clear', ({ db }) => db.clear()],
  ['a sweep', ({ store }) => store.doChores()],
])('no step of %s grows with the rows', (name, action) =>
  expectNoGrowth(
    async (count) => {
      const opened = await filled(count, { ttlMs: 1 })
      if (name === 'a sweep') opened.clock.now += 1
      return longestStepOf(() => action(opened))
    },
    1000,
    8,
  ),
)
