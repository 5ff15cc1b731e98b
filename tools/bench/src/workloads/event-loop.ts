import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Row } from '../data.js'
import { asStore } from '../engines/mvccdb.js'
import { importStore } from '../store.js'
import { afterCheckpoints, type Clients } from './clients.js'
import { timeDump } from './large.js'
import { loadRows, ScatteredPuts } from './rows.js'
import { durationMs, type Figures, MILLION, scaled, type Workload } from './workload.js'

/** The delays are the gaps between ticks of a 1 ms timer, so they include that millisecond. */
export async function delaysDuring(phase: string, work: () => Promise<unknown>): Promise<Figures> {
  const delays = monitorEventLoopDelay({ resolution: 1 })
  delays.enable()
  // A stall is seen only between two ticks, so there has to be one on either side of the work.
  await sleep(3)
  await work()
  await sleep(3)
  delays.disable()
  return { [`${phase}P99Ms`]: delays.percentile(99) / 1e6, [`${phase}WorstMs`]: delays.max / 1e6 }
}

async function underLoad(clients: Clients, work: () => Promise<unknown>): Promise<void> {
  let done = false
  const running = clients.run(() => done)
  await work()
  done = true
  await running
}

export const eventLoopDelay: Workload = async (job) => {
  const count = scaled(job, MILLION)
  const { open } = await importStore()
  const db = await open<string, Row>(job.directory)
  const store = asStore(db)
  await loadRows(store, count)
  const scattered = new ScatteredPuts(store, 64, count)
  const { clients } = scattered

  const before = db.stats().checkpoints
  const checkpointing = await delaysDuring('checkpoint', () =>
    clients.run(afterCheckpoints(job, store, durationMs(job, 1.5), 3)),
  )
  const checkpoints = db.stats().checkpoints - before

  // An open snapshot holds back collection, so that there is plenty to collect when it ends.
  const snapshot = db.begin({ readOnly: true })
  await clients.runExactly(count >> 1)
  await db.checkpoint()
  const collecting = await delaysDuring('collection', () => {
    snapshot.abort()
    return underLoad(clients, () => db.gc())
  })

  const dumping = await delaysDuring('dump', () => underLoad(clients, () => timeDump(db, count)))

  await scattered.check('loaded')
  await db.close()
  return { ...checkpointing, ...collecting, ...dumping, checkpoints }
}
