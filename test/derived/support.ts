import { onTestFinished } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { ALL_KEYS } from '../../src/mvcc/key-range.js'
import { storePath, tinyEnvironment } from '../support/stores.js'

export const START = 1_800_000_000_000
export const RAW = { keyEncoding: 'binary', valueEncoding: 'binary' }

/** A store whose clock stands still until the test moves it, and which does its chores only when asked. */
export async function openClocked(place = 'in memory', options = {}, base = tinyEnvironment) {
  const clock = { now: START }
  const environment = { ...base, sliceRows: 4, upkeepIntervalMs: 3_600_000, now: () => clock.now }
  const path = place === 'on disk' ? storePath() : undefined
  const reopen = async (at = path, more = {}) => {
    const { database, store } = await openWithStore(environment, at, { ...options, ...more })
    onTestFinished(() => database.close().catch(() => {}))
    return { db: database, store }
  }
  return { ...(await reopen()), clock, path, reopen }
}

/** The derived entries that have a value now. */
export function entryCount({ engine }, range = ALL_KEYS) {
  return engine.derived.at(engine.pending.orderedTs).tally(range).keys
}

export function putAll(db, table, rows, options?) {
  return db.transaction((tx) => {
    for (const [key, value] of Object.entries(rows))
      (table === db ? tx : tx.table(table)).put(key, value, options)
  })
}

export function numbered(count, rowOf) {
  return Object.fromEntries(Array.from({ length: count }, (_, n) => [String(n).padStart(4, '0'), rowOf(n)]))
}

export const keysIn = (index, range?) => [...index.keys(range)].join(' ')
