import assert from 'node:assert/strict'
import type { Row } from '../data.js'
import type { Store } from '../engines/engine.js'
import { asStore } from '../engines/mvccdb.js'
import { importStore, type RowDatabase } from '../store.js'
import { after, commitRate, perSecond } from './clients.js'
import { PeakMemory } from './memory.js'
import { getRate } from './reads.js'
import { checkRows, loadRows, ScatteredPuts } from './rows.js'
import { durationMs, type Figures, type Job, scaled, type Workload } from './workload.js'

/** At 10M keys the first six or so rewrite only the recent tree. The rate must include one that rewrites it all. */
const CHECKPOINTS = 7
const SMALLEST_DUMPED_ROW_BYTES = 100

/** Reads a whole dump, and gives the milliseconds it took. */
export async function timeDump(db: RowDatabase, count: number, onChunk?: () => void): Promise<number> {
  const startMs = performance.now()
  let bytes = 0
  for await (const chunk of db.dump()) {
    bytes += chunk.length
    onChunk?.()
  }
  assert(bytes >= count * SMALLEST_DUMPED_ROW_BYTES, `A dump of ${count} rows had only ${bytes} bytes`)
  return performance.now() - startMs
}

async function loadReadWrite(job: Job, store: Store, count: number, peak?: PeakMemory): Promise<Figures> {
  const loadStartMs = performance.now()
  await loadRows(store, count)
  const loadMs = performance.now() - loadStartMs

  const scanStartMs = performance.now()
  await checkRows(store, count, (id) => {
    if (id % 10_000 === 0) peak?.sample()
    return 1000
  })
  const scanRate = perSecond(count, scanStartMs)

  const readFor = (ms: number): number => {
    const done = after(ms)
    return getRate(store, count, () => {
      peak?.sample()
      return done()
    })
  }
  readFor(durationMs(job, 4) / 2)
  const reads = readFor(durationMs(job, 4))

  const scattered = new ScatteredPuts(store, 64, count)
  const { rate, ...checkpoints } = await commitRate(
    { ...job, seconds: durationMs(job, 5) / 1000 },
    store,
    scattered.clients,
    CHECKPOINTS,
  )
  await scattered.check('loaded')
  return {
    loadMs,
    loadRate: (count * 1000) / loadMs,
    scanRate,
    getRate: reads,
    putRate: rate,
    ...checkpoints,
  }
}

export const largePeer =
  (keyCount: number): Workload =>
  async (job) => {
    const store = await job.open(job.directory)
    const figures = await loadReadWrite(job, store, scaled(job, keyCount))
    await store.close()
    // LevelDB closes without a checkpoint; replaying its log is not charged to the open that is timed next.
    await (await job.open(job.directory)).close()
    return figures
  }

/** What the peers do, then a dump, with memory watched throughout. */
export const largeOwn =
  (keyCount: number): Workload =>
  async (job) => {
    const count = scaled(job, keyCount)
    const { open } = await importStore()
    const peak = new PeakMemory()
    const db = await open<string, Row>(job.directory)
    const figures = await loadReadWrite(job, asStore(db), count, peak)
    const dumpMs = await timeDump(db, count, () => peak.sample())
    await db.close()
    return {
      ...figures,
      dumpMs,
      dumpRate: (count * 1000) / dumpMs,
      peakMib: peak.stop(),
      peakResidentMib: process.resourceUsage().maxRSS / 1024,
    }
  }
