/** A reader does not pay for versions that are too new for it. */
import { describe, expect, test } from 'vitest'
import { gatedEnvironment } from '../support/gated-disk.js'
import { openStore } from '../support/stores.js'
import { expectNoGrowth, keyOf, repeatedWorkOf, smallPages, workOf, writeRun } from './work.js'

const FAR = 1_000_000

function readBothEnds(reader) {
  expect([...reader.keys()]).toEqual([keyOf(0), keyOf(FAR)])
  expect([...reader.keys({ reverse: true })]).toEqual([keyOf(FAR), keyOf(0)])
  expect(reader.count()).toBe(2)
}

async function storeWithBothEnds(place, environment) {
  const db = await openStore(place, {}, environment)
  for (const number of [0, FAR]) await db.put(keyOf(number), 1)
  return db
}

describe.each([
  ['the memtable', (db) => db.count()],
  ['the tree', (db) => db.checkpoint()],
])('with the newer versions in %s', (_, settle) => {
  test('an old snapshot passes over newer keys', () =>
    expectNoGrowth(async (size) => {
      const db = await storeWithBothEnds('in memory', smallPages)
      const old = db.begin({ readOnly: true })
      await writeRun(db, 1, size, 1)
      await settle(db)
      return repeatedWorkOf(() => readBothEnds(old))
    }))

  test('a snapshot passes over the rest of a long chain', () =>
    expectNoGrowth(async (size) => {
      const db = await openStore('in memory', { retain: 'all' }, smallPages)
      const stamps = await Promise.all(Array.from({ length: size }, (_, value) => db.put('hot', value)))
      await settle(db)
      const middle = db.begin({ asOf: stamps[size / 2] })
      return workOf(() => {
        for (const reverse of [false, true])
          expect([...middle.scan({ reverse })]).toEqual([{ key: 'hot', value: size / 2 }])
      })
    }))

  test('validation looks only at what is new in the ranges that were read', () =>
    expectNoGrowth(async (size) => {
      const db = await openStore('in memory', { isolation: 'serializable' }, smallPages)
      await writeRun(db, 0, size, 1)
      const tx = db.begin()
      tx.count({ lt: keyOf(FAR) })
      tx.put('total', size)
      await Promise.all(Array.from({ length: size }, (_, number) => db.put(keyOf(FAR + number), 1)))
      await settle(db)
      return workOfCommit(tx)
    }))
})

async function workOfCommit(tx) {
  let outcome: unknown
  const work = workOf(() => {
    outcome = tx.commit()
  })
  await outcome
  return work
}

test('a durable read passes over pending keys', () =>
  expectNoGrowth(async (size) => {
    const { environment, logSync } = gatedEnvironment()
    const db = await storeWithBothEnds('on disk', environment)
    logSync.close()
    const pending = writeRun(db, 1, size, 1)
    expect(db.begin().count()).toBe(size + 1)
    const work = workOf(() => readBothEnds(db))
    logSync.open()
    await pending
    return work
  }))

test('an old and a new reader that take turns both keep what they have counted', () =>
  expectNoGrowth(async (size) => {
    const db = await openStore('in memory')
    await writeRun(db, 0, size, 1)
    const old = db.begin({ readOnly: true })
    await writeRun(db, 1, size)
    return repeatedWorkOf(() => expect([old.count(), db.count()]).toEqual([size, 1]))
  }))
