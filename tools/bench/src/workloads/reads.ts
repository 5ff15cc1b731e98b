import assert from 'node:assert/strict'
import { checkRowQuickly, hash, KEY_LENGTH, keyOf, type Row } from '../data.js'
import type { Store } from '../engines/engine.js'
import { after, perSecond, type Until } from './clients.js'
import { checkRows, loadRows } from './rows.js'
import { type Contents, durationMs, MILLION, scaled, type Workload } from './workload.js'

const GETS_BETWEEN_POLLS = 1000
const SCAN_LENGTH = 100

/** Runs on through warm-up and measurement, so that the second does not replay the first. */
let draws = 0

const PLAIN_ROWS: Contents = { name: 'rows', fill: loadRows }

/** Builds a store that several scenarios share. */
export const buildReadStore =
  ({ fill } = PLAIN_ROWS): Workload =>
  async (job) => {
    const store = await job.open(job.directory)
    await fill(store, scaled(job, MILLION))
    await store.compact?.()
    await store.close()
    // Whatever an engine leaves for its next open is not charged to the first round.
    await (await job.open(job.directory)).close()
    return {}
  }

export function getRate(store: Store, count: number, until: Until): number {
  const first = draws
  const startMs = performance.now()
  do {
    for (let i = 0; i < GETS_BETWEEN_POLLS; i++) {
      const id = hash(draws++) % count
      checkRowQuickly(store.get(keyOf(id)), id)
    }
  } while (!until())
  return perSecond(draws - first, startMs)
}

async function scanRate(store: Store, count: number, until: Until): Promise<number> {
  let nextId = 0
  const visit = (key: string, row: Row): void => {
    if (key.length !== KEY_LENGTH) assert.fail(`Read the key ${key} for row ${nextId}`)
    checkRowQuickly(row, nextId++)
  }
  const first = draws
  const startMs = performance.now()
  do {
    const firstId = hash(draws++) % (count - SCAN_LENGTH)
    nextId = firstId
    const pending = store.scan(keyOf(firstId), SCAN_LENGTH, visit)
    if (pending) await pending
    assert.equal(nextId - firstId, SCAN_LENGTH)
  } while (!until())
  return perSecond((draws - first) * SCAN_LENGTH, startMs)
}

const warm =
  (measure: (store: Store, count: number, until: Until) => Promise<number> | number): Workload =>
  async (job) => {
    const count = scaled(job, MILLION)
    const ms = durationMs(job, 1.5)
    const store = await job.open(job.directory)
    await checkRows(store, count)
    await measure(store, count, after(ms / 5))
    const rate = await measure(store, count, after(ms))
    await store.close()
    return { rate }
  }

export const gets = warm(getRate)
export const scans = warm(scanRate)
