/**
 * Deletes the rows that have expired. A timer starts a sweep every second, which makes one slice for each turn of the
 * event loop. Writers can outrun that, with large commits or by never letting the loop turn. So once sweeps are
 * behind, each run of new deadlines is followed at once by twice as many deletes.
 */
import type { Batch, BatchHost } from './batch.js'
import type { Chore } from './chores.js'
import { expiredRows } from './deadlines.js'
import { weightOf } from './slices.js'

const MAX_LAG_MS = 2000
const DEADLINES_PER_RUN = 1024

export interface SweepHost extends BatchHost {
  newBatch(): Batch
  commit(batch: Batch): Promise<number>
}

export class Sweeper {
  readonly #host: SweepHost
  /** When no expired row was left, the last time that was so. */
  #cleanAtMs: number
  #isCatchingUp = false

  constructor(host: SweepHost) {
    this.#host = host
    this.#cleanAtMs = host.engine.now()
  }

  /** Deletes the rows that had expired when it began. */
  *sweep(): Chore {
    const { engine } = this.#host
    const startedAtMs = engine.now()
    yield* engine.derived.sortIn()
    for (const { outcome } of this.#slices(startedAtMs)) yield outcome
  }

  /** For each commit that is being made. */
  keepUp(now: number): void {
    if (this.#host.deadlinesWritten < DEADLINES_PER_RUN || this.#isCatchingUp) return
    // In either direction, because the clock may have been set back.
    if (Math.abs(now - this.#cleanAtMs) <= MAX_LAG_MS) this.#host.deadlinesWritten = 0
    else {
      this.#isCatchingUp = true
      // Whatever fails here fails the timer's sweep too, which reports it.
      Promise.resolve()
        .then(() => this.#catchUp())
        .catch(() => {})
    }
  }

  #catchUp(): void {
    let owedRows = 2 * this.#host.deadlinesWritten
    this.#host.deadlinesWritten = 0
    this.#isCatchingUp = false
    for (const { outcome, rowCount } of this.#slices(this.#host.engine.now())) {
      outcome.catch(() => {})
      owedRows -= rowCount
      if (owedRows <= 0) return
    }
  }

  *#slices(untilMs: number): Generator<{ outcome: Promise<number>; rowCount: number }> {
    const host = this.#host
    const { engine, catalog } = host
    for (let weight = Infinity; weight >= engine.sliceRows; ) {
      let batch: Batch | undefined
      weight = 0
      for (const row of expiredRows(engine.derived, engine.pending.orderedTs, untilMs)) {
        batch ??= host.newBatch()
        // The clock may have been set back since.
        if (!batch.hasExpired(row)) break
        batch.delete(row)
        weight += weightOf(row, catalog.indexes.has(row) ? engine.store.peek(row, Infinity) : undefined)
        if (weight >= engine.sliceRows) break
      }
      if (batch !== undefined && batch.rows.size > 0)
        yield { outcome: host.commit(batch.finish()), rowCount: batch.rows.size }
    }
    this.#cleanAtMs = untilMs
  }
}
