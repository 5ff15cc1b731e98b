import assert from 'node:assert/strict'
import type { Row } from '../data.js'
import { asStore } from '../engines/mvccdb.js'
import { importStore } from '../store.js'
import { checkRows, ScatteredPuts } from './rows.js'
import { scaled, type Workload } from './workload.js'

/** Most of the log that the default options allow before a checkpoint. */
const COMMITS = 300_000

/** Leaves the store open, for the runner to kill. */
export const fillLog: Workload = async (job) => {
  const count = scaled(job, COMMITS)
  await new ScatteredPuts(await job.open(job.directory), 256, count).clients.runExactly(count)
  return {}
}

export const replayLog: Workload = async (job) => {
  const { open } = await importStore()
  const startMs = performance.now()
  const db = await open<string, Row>(job.directory)
  const openMs = performance.now() - startMs
  const { crashed, replayedCommits } = db.stats().recovery
  assert(crashed && replayedCommits > 0, 'The store had no log to replay')
  await checkRows(asStore(db), scaled(job, COMMITS), () => 1001)
  await db.close()
  return { rate: (replayedCommits * 1000) / openMs, replayedCommits, openMs }
}
