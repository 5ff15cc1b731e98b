/** A read that is repeated does not pay again for the deleted keys that it passes. */
import { describe, expect, test } from 'vitest'
import { MvccLevel } from '../../src/level/index.js'
import { openStore, storePath } from '../support/stores.js'
import { expectNoGrowth, keyOf, longestStepOf, repeatedWorkOf, smallPages, workOf, writeRun } from './work.js'

const nothing = () => {}
const checkpoint = (db) => db.checkpoint()

/** What comes after the puts, and what after the deletes. */
const LAYOUTS = [
  ['the memtable', nothing, nothing],
  ['the memtable, over the tree', checkpoint, nothing],
  ['the tree', nothing, checkpoint],
]

/** Each meets only the first and the last key. */
const READS = {
  'a scan': (db) => [...db.scan()].length,
  'a reverse scan': (db) => [...db.keys({ reverse: true })].length,
  'a count': (db) => db.count(),
  'a count with a limit': (db) => db.count({ limit: 5 }),
  'a serializable count': (db) => db.begin({ isolation: 'serializable' }).count(),
  where: (db) => db.begin({ isolation: 'serializable' }).where(() => true).length,
  'a constraint': (db) => {
    let seen: unknown
    const remove = db.addConstraint('look', (reader) => {
      seen = Math.max(reader.count(), [...reader.keys()].length)
    })
    db.put(keyOf(0), 2)
    remove()
    return seen
  },
}

describe.each(LAYOUTS)('with the deletes in %s', (_, afterPuts, afterDeletes) => {
  async function storeWithRuns(runs, length) {
    const db = await openStore('in memory', { retain: 'all' }, smallPages)
    await writeRun(db, 0, runs * length + 1, 1)
    await afterPuts(db)
    for (let run = 0; run < runs; run++) await writeRun(db, run * length + 1, (run + 1) * length)
    await afterDeletes(db)
    return db
  }

  test.each(Object.keys(READS))('%s passes over one long run', (name) =>
    expectNoGrowth(async (size) => {
      const db = await storeWithRuns(1, size)
      return repeatedWorkOf(() => expect(READS[name](db)).toBe(2))
    }),
  )

  test('hundreds of runs are all passed over', () =>
    expectNoGrowth(
      async (length) => {
        const db = await storeWithRuns(200, length)
        const head = (run) => [...db.keys({ gt: keyOf(run * length), limit: 1 })]
        for (let run = 0; run < 200; run++) expect(head(run)).toEqual([keyOf((run + 1) * length)])
        return workOf(() => {
          for (let run = 0; run < 200; run += 10) head(run)
        })
      },
      70,
      6,
    ))
})

test.each([false, true])(
  'a transaction that drains a queue, with reverse %s, pays the same for each key',
  (reverse) =>
    expectNoGrowth(async (size) => {
      const db = await openStore('in memory', {}, smallPages)
      await writeRun(db, 0, size, 1)
      await db.checkpoint()
      const tx = db.begin()
      const work = workOf(() => {
        for (let left = size; left > 0; left--) tx.delete(tx.keys({ limit: 1, reverse }).next().value)
      })
      expect(tx.count()).toBe(0)
      return work / size
    }, 250),
)

test("Level's clear does not go through what it cleared before", () =>
  expectNoGrowth(async (size) => {
    const level = new MvccLevel(storePath())
    await level.batch(Array.from({ length: size }, (_, at) => ({ type: 'put', key: keyOf(at), value: '' })))
    await level.clear()
    await level.clear()
    const work = await longestStepOf(() => level.clear())
    await level.close()
    return work
  }))

test("a transaction's scans do not keep stepping over the writes that it rolled back", () =>
  expectNoGrowth(async (size) => {
    const tx = (await openStore('in memory')).begin()
    for (let number = 0; number < 4 * size; number++) tx.put(`z${keyOf(number)}`, 1)
    const savepoint = tx.savepoint()
    for (let number = 0; number < size; number++) tx.put(keyOf(number), 1)
    savepoint.rollback()
    const takeFirst = () => expect([...tx.keys({ limit: 1 })]).toEqual([`z${keyOf(0)}`])
    for (let round = 0; round < 10; round++) takeFirst()
    return repeatedWorkOf(takeFirst)
  }))
