import { expect, test, vi } from 'vitest'
import { Feed } from '../../src/mvcc/history/feed.js'
import { take } from '../support/feeds.js'
import { openStore } from '../support/stores.js'
import { expectNoGrowth, keyOf, smallPages, totalWorkOf } from './work.js'

const tablesOf = (db, count) => Array.from({ length: count }, (_, number) => db.table(keyOf(number)))

test('a commit, and the collection after it, cost nothing for the feeds of other tables', () =>
  expectNoGrowth(async (size) => {
    const db = await openStore('in memory')
    const tables = tablesOf(db, size)
    const [next] = tables.map((table) => table.changes().next())
    const offers = vi.spyOn(Feed.prototype, 'offer')
    const work = await totalWorkOf(async () => {
      await Promise.all([tables[0].put('k', 1), next])
      await db.gc()
    })
    expect(offers).toHaveBeenCalledOnce()
    offers.mockRestore()
    return work
  }, 30))

test.each([
  ['a commit each', (_db, tables) => Promise.all(tables.map((table) => table.put('k', 1)))],
  ['one commit', (db, tables) => db.transaction((tx) => tables.map((table) => tx.table(table).put('k', 1)))],
])('feeds of many tables that get %s cost in proportion to their number', (_, write) =>
  expectNoGrowth(async (size) => {
    const db = await openStore('in memory')
    const tables = tablesOf(db, size)
    const reads = tables.map((table) => take(table.changes(), 2))
    return (await totalWorkOf(() => Promise.all([write(db, tables), write(db, tables), ...reads]))) / size
  }, 30),
)

test.each([0, 'all'])(
  'with retain %s, a quiet table resumes without a walk through the commits since',
  (retain) =>
    expectNoGrowth(async (size) => {
      const db = await openStore('in memory', { retain }, smallPages)
      const quiet = db.table('quiet')
      const after = await quiet.put('k', 1)
      await Promise.all(Array.from({ length: size }, (_, number) => db.put(keyOf(number), 1)))
      await db.checkpoint()
      await quiet.put('k', 2)
      return totalWorkOf(() => quiet.changes({ after }).next())
    }, 200),
)
