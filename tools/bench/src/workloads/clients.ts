import type { Store } from '../engines/engine.js'
import { durationMs, type Figures, type Job } from './workload.js'

const LONGEST_WAIT_FOR_CHECKPOINTS_MS = 60_000
const CHECKPOINT_POLL_MS = 100

/** Says when to stop. Polled, because an engine that blocks would starve a timer. */
export type Until = () => boolean

export function after(ms: number): Until {
  const deadline = performance.now() + ms
  return () => performance.now() >= deadline
}

/** After `ms`, and for mvccdb not before `count` more checkpoints have finished. */
export function afterCheckpoints(job: Job, store: Store, ms: number, count: number): Until {
  const { checkpoints } = store
  if (checkpoints === undefined) return after(ms)
  const wanted = checkpoints() + (job.checkpoints ?? count)
  const tooLong = after(LONGEST_WAIT_FOR_CHECKPOINTS_MS)
  let due = after(ms)
  return () => {
    if (!due()) return false
    if (checkpoints() >= wanted || tooLong()) return true
    due = after(CHECKPOINT_POLL_MS)
    return false
  }
}

/** Clients that each await one operation before starting the next. Operations are numbered from 0. */
export class Clients {
  readonly #count: number
  readonly #operation: (sequence: number) => unknown
  #started = 0

  constructor(count: number, operation: (sequence: number) => unknown) {
    this.#count = count
    this.#operation = operation
  }

  get started(): number {
    return this.#started
  }

  /** Gives operations a second, having waited for every one that it started. */
  async run(until: Until, limit = Number.POSITIVE_INFINITY): Promise<number> {
    const first = this.#started
    let end = first + limit
    const client = async (): Promise<void> => {
      while (this.#started < end) {
        const sequence = this.#started++
        await this.#operation(sequence)
        if (sequence % this.#count === 0 && until()) end = 0
      }
    }
    const startMs = performance.now()
    await Promise.all(Array.from({ length: this.#count }, client))
    return perSecond(this.#started - first, startMs)
  }

  runExactly(operations: number): Promise<number> {
    return this.run(() => false, operations)
  }
}

export const perSecond = (count: number, startMs: number): number =>
  (count * 1000) / (performance.now() - startMs)

/**
 * Warms up, then measures commits a second, and for mvccdb the checkpoints that fell in the run. One checkpoint
 * is a fair sample where all cost the same. Where the store grows, the first is the cheapest.
 */
export async function commitRate(
  job: Job,
  store: Store,
  clients: Clients,
  checkpoints: number,
): Promise<Figures> {
  const ms = durationMs(job, 1.5)
  await clients.run(after(ms / 5))
  const before = store.checkpoints?.() ?? 0
  const rate = await clients.run(afterCheckpoints(job, store, ms, checkpoints))
  return store.checkpoints ? { rate, checkpoints: store.checkpoints() - before } : { rate }
}
