import { expect, test } from 'vitest'
import { TableHandle } from '../../src/api/keyspace.js'
import { openWithStore } from '../../src/api/open.js'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { expectNoGrowth, workOf } from './work.js'

/** A store with handles of `count` tables. Its `costOf` adds each look at one of them to the core's work. */
async function storeWithTables(count) {
  const { database: db, store } = await openWithStore(defaultEnvironment)
  const tables = Array.from({ length: count }, (_, number) => db.table(`tenant ${number}`))
  let looks = 0
  const watched = (object) =>
    new Proxy(object, {
      get(target, name) {
        looks++
        return target[name]
      },
    })
  for (const table of tables) {
    const codec = TableHandle.codecOf(table, { settings: store.engine.settings })
    Object.assign(codec, { encodings: watched(codec.encodings), extent: watched(codec.extent) })
  }
  const costOf = async (action) => {
    const outcomes = []
    looks = 0
    const work = workOf(() => outcomes.push(action()))
    await outcomes[0]
    return work + looks
  }
  const writeAll = () => {
    const tx = db.begin()
    for (const table of tables) tx.table(table).put('k', 1)
    return tx
  }
  return { db, tables, costOf, writeAll }
}

/** Each gives what it costs for one table, in a store of `count`. */
const MEASURES = {
  async 'a commit to new tables'(count) {
    const { costOf, writeAll } = await storeWithTables(count)
    return (await costOf(() => writeAll().commit())) / count
  },
  async 'a conflict in every table'(count) {
    const { tables, costOf, writeAll } = await storeWithTables(count)
    const loser = writeAll()
    await writeAll().commit()
    const cost = await costOf(async () => {
      const { conflicts } = await loser.tryCommit()
      expect(new Set(conflicts.map(({ table }) => table))).toEqual(new Set(tables.map(({ name }) => name)))
    })
    return cost / count
  },
  async "every table's writeSet"(count) {
    const { tables, costOf, writeAll } = await storeWithTables(count)
    const tx = writeAll()
    return (await costOf(() => tables.map((table) => tx.table(table).writeSet))) / count
  },
  async "every table's readSet, between reads"(count) {
    const { db, tables, costOf } = await storeWithTables(count)
    const tx = db.begin({ isolation: 'serializable' })
    const readSetAfterReads = (table) => {
      for (const key of ['b', 'a', 'b']) tx.table(table).get(key)
      return tx.table(table).readSet.join()
    }
    const cost = await costOf(() => expect(new Set(tables.map(readSetAfterReads))).toEqual(new Set(['a,b'])))
    return cost / count
  },
  async 'a commit to one more table'(count) {
    const { db, costOf, writeAll } = await storeWithTables(count)
    await writeAll().commit()
    await db.table('the one before').put('k', 1)
    return costOf(() => db.table('one more').put('k', 1))
  },
}

test.each(Object.keys(MEASURES))('%s costs the same for a table, however many there are', (measure) =>
  expectNoGrowth(MEASURES[measure], 250),
)
