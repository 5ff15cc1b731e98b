/** Reading one key's history costs what it returns, however long the chain. */
import { expect, test } from 'vitest'
import { gatedEnvironment } from '../support/gated-disk.js'
import { openStore } from '../support/stores.js'
import { expectNoGrowth, repeatedWorkOf, smallPages } from './work.js'

const overwrite = (db, times) =>
  Promise.all(Array.from({ length: times }, (_, value) => db.put('hot', value)))
const valuesOf = (db) => [...db.history('hot')].map(({ value }) => value)

test('history passes over versions that are collected and still in memory', () =>
  expectNoGrowth(async (size) => {
    const db = await openStore('in memory', {}, smallPages)
    await overwrite(db, size)
    // Collection takes a step for every thousand keys or so.
    for (const round of [0, 1]) {
      await db.transaction((tx) => {
        for (let number = 0; number < 2000; number++) tx.put(`other ${number}`, round)
      })
    }
    return repeatedWorkOf(() => expect(valuesOf(db)).toEqual([size - 1]))
  }))

test('history passes over versions that are pending', () =>
  expectNoGrowth(async (size) => {
    const { environment, logSync } = gatedEnvironment()
    const db = await openStore('on disk', {}, environment)
    await db.put('hot', 'durable')
    logSync.close()
    const pending = overwrite(db, size)
    const work = repeatedWorkOf(() => expect(valuesOf(db)).toEqual(['durable']))
    logSync.open()
    await pending
    return work
  }))
