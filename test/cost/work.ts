/** Counts the steps that the core takes through its memtables and pages, so that no test has to time it. */
import { expect } from 'vitest'
import { Chains } from '../../src/mvcc/versions/memtable/chains.js'
import { Entries } from '../../src/mvcc/versions/memtable/entries.js'
import { KeyTable } from '../../src/mvcc/versions/memtable/key-table.js'
import { RangeNode } from '../../src/mvcc/versions/range-node.js'
import { PageWalk } from '../../src/mvcc/versions/tree/page-walk.js'
import { Tree } from '../../src/mvcc/versions/tree/tree.js'
import { defaultEnvironment } from '../../src/storage/environment.js'

/** A few thousand keys fill many pages. */
export const smallPages = { ...defaultEnvironment, pageBytes: 512, fanout: 64 }

export const keyOf = (number) => String(number).padStart(7, '0')

/** One commit of the keys `from` up to `to`. Without a value it deletes them. */
export function writeRun(db, from, to, value?) {
  return db.transaction((tx) => {
    for (let number = from; number < to; number++) {
      if (value === undefined) tx.delete(keyOf(number))
      else tx.put(keyOf(number), value)
    }
  })
}

function startMeter() {
  const originals = [Chains, Entries, KeyTable, RangeNode, PageWalk, Tree].flatMap(({ prototype }) =>
    Object.entries(Object.getOwnPropertyDescriptors(prototype))
      .filter(([name, { value }]) => name !== 'constructor' && typeof value === 'function')
      .map(([name, { value }]) => ({ prototype, name, method: value })),
  )
  const meter = {
    calls: 0,
    stop() {
      for (const { prototype, name, method } of originals) prototype[name] = method
    },
  }
  for (const { prototype, name, method } of originals) {
    prototype[name] = function (...args) {
      meter.calls++
      return method.apply(this, args)
    }
  }
  return meter
}

export function workOf(action) {
  const meter = startMeter()
  try {
    action()
    return meter.calls
  } finally {
    meter.stop()
  }
}

/** `workOf`, for an action that is awaited. */
export async function totalWorkOf(action) {
  const meter = startMeter()
  try {
    await action()
    return meter.calls
  } finally {
    meter.stop()
  }
}

/** The most work that `action` does between two turns of the event loop. */
export async function longestStepOf(action) {
  const meter = startMeter()
  let longest = 0
  const endStep = () => {
    longest = Math.max(longest, meter.calls)
    meter.calls = 0
  }
  let immediate = setImmediate(function turn() {
    endStep()
    immediate = setImmediate(turn)
  })
  try {
    await action()
    endStep()
    return longest
  } finally {
    clearImmediate(immediate)
    meter.stop()
  }
}

/** What `action` costs once it has been done before. */
export function repeatedWorkOf(action) {
  action()
  action()
  return workOf(action)
}

/** `measure` gets a size, and then a multiple of it. A deeper tree may cost a little more. */
export async function expectNoGrowth(measure, size = 1000, factor = 12) {
  const [small, large] = [await measure(size), await measure(factor * size)]
  expect(small).toBeGreaterThan(0)
  expect(large).toBeLessThan(3 * small)
}
