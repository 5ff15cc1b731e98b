import { checkRow, hash, keyOf, type Row, rowOf } from '../data.js'
import { median } from '../median.js'
import { importStore } from '../store.js'
import { Clients } from './clients.js'
import { MILLION, scaled, type Workload } from './workload.js'

const STAGES = 20
const STAGES_COMPARED = 3
const OLD_READS = 5000

/** Grows one chain in stages, and compares the first stages with the last. */
export const longChain: Workload = async (job) => {
  const stageVersions = Math.ceil(scaled(job, MILLION) / STAGES)
  const { open } = await importStore()
  const db = await open<string, Row>(job.directory, { retain: 'all' })

  // Warms the code on another key, or the start of the chain would look slow and the end cheap.
  await new Clients(256, (sequence) => db.put(keyOf(1), rowOf(1, sequence))).runExactly(stageVersions)
  await db.checkpoint()

  const key = keyOf(0)
  const commitTimestamps = new Float64Array(stageVersions * STAGES)
  const clients = new Clients(256, async (sequence) => {
    commitTimestamps[sequence] = await db.put(key, rowOf(0, sequence))
  })

  function oldReadNs(): number {
    const startMs = performance.now()
    for (let i = 0; i < OLD_READS; i++) {
      const version = hash(i) % clients.started
      const tx = db.begin({ asOf: commitTimestamps[version] })
      checkRow(tx.get(key), 0, version)
      tx.abort()
    }
    return ((performance.now() - startMs) * 1e6) / OLD_READS
  }

  const stages: Record<'rate' | 'checkpointMs' | 'oldReadNs', number>[] = []
  while (stages.length < STAGES) {
    const rate = await clients.runExactly(stageVersions)
    const startMs = performance.now()
    await db.checkpoint()
    const checkpointMs = performance.now() - startMs
    // The first pass brings the pages into the cache; the second measures the search.
    oldReadNs()
    stages.push({ rate, checkpointMs, oldReadNs: oldReadNs() })
  }
  await db.close()

  const early = stages.slice(0, STAGES_COMPARED)
  const late = stages.slice(-STAGES_COMPARED)
  return {
    earlyRate: median(early.map((stage) => stage.rate)),
    lateRate: median(late.map((stage) => stage.rate)),
    earlyCheckpointMs: median(early.map((stage) => stage.checkpointMs)),
    lateCheckpointMs: median(late.map((stage) => stage.checkpointMs)),
    earlyOldReadNs: median(early.map((stage) => stage.oldReadNs)),
    lateOldReadNs: median(late.map((stage) => stage.oldReadNs)),
  }
}
