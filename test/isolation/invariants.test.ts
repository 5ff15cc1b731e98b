/** Damages an engine's state by hand, to show that each kind of violation can be reported. */
import { expect, onTestFinished, test } from 'vitest'
import { DatabaseHandle } from '../../src/api/database.js'
import { Memtable } from '../../src/mvcc/versions/memtable/memtable.js'
import { emptyContents, openInMemory } from '../../src/recovery/open.js'
import { errorOf, tinyEnvironment } from '../support/stores.js'

/** a has versions at 1, 4 and 5, and b one at 2. A transaction is open at 3. */
async function healthyStore() {
  const settings = { retain: 0, cacheBytes: 2 ** 20, checkpointBytes: 2 ** 20, maxTransactionMs: Infinity }
  const store = await openInMemory(tinyEnvironment, settings, emptyContents(tinyEnvironment, 'all'))
  const db = new DatabaseHandle(store, {})
  onTestFinished(() => db.close())
  for (const key of ['a', 'b']) await db.put(key, 1)
  db.begin()
  for (const value of [2, 3]) await db.put('a', value)
  return { db, engine: store.engine }
}

const retain =
  (change) =>
  ({ collector }) => {
    collector.retention = { ...collector.retention, ...change }
  }
const add = (store, key, ts) => store.active.entries.add(key, undefined, ts, 0)
const progress =
  (change) =>
  ({ pending }) =>
    Object.assign(pending, change)

test.each([
  ['the tombstone horizon (1) is past the collection horizon (0)', retain({ purgeHorizon: 1 })],
  ['the collection horizon (6) is past the last synced commit (5)', retain({ horizon: 6 })],
  ['the collection horizon (4) is past an open snapshot (3)', retain({ horizon: 4 })],
  ['the last synced commit (6) is past the last acknowledged commit (5)', progress({ syncedTs: 6 })],
  ['the last acknowledged commit (6) is past the last ordered commit (5)', progress({ acknowledgedTs: 6 })],
  ['the last ordered commit (6) is past the oracle (5)', progress({ orderedTs: 6 })],
  ['key 0x62 has a version at 6, outside 1 to 5', ({ store }) => add(store, 'b', 6)],
  ['key 0x62 has a version at 2 after one at 2', duplicateAcrossLayers],
  ['a memtable took a version at 3 after one at 5', ({ store }) => add(store, 'b', 3)],
  ['a memtable took 4 versions, but lists 2', walkKeysBackwards],
  ['key 0x61 is out of order', walkKeysBackwards],
  [
    'a read of key 0x62 misses its version at 2',
    ({ store }) => Object.assign(store, { peek: () => undefined }),
  ],
  ['key 0x61 has lost its version at 1, which a snapshot may still read', loseVersionsOfA],
])('reports that %s', async (violation, damage) => {
  const { db, engine } = await healthyStore()
  expect(db.checkInvariants()).toEqual([])
  damage(engine)
  expect(db.checkInvariants()).toContain(violation)
})

function walkKeysBackwards({ store }) {
  const backwards = [store.find('b', 2), store.find('a', 1)]
  store.active.versions = () => {
    const left = [...backwards]
    return { next: () => left.shift() }
  }
}

function loseVersionsOfA({ store }) {
  store.active.entryOf = (key, ts) =>
    key === 'a' ? 0 : Memtable.prototype.entryOf.call(store.active, key, ts)
}

function duplicateAcrossLayers({ store }) {
  store.freeze()
  add(store, 'b', 2)
}

test('reports at most 100, and needs an open store', async () => {
  const { db, engine } = await healthyStore()
  for (let i = 0; i < 500; i++) add(engine.store, `key ${i}`, 99)
  expect(db.checkInvariants()).toHaveLength(100)
  await db.close()
  expect((await errorOf(() => db.checkInvariants())).code).toBe('MVCC_CLOSED')
})
