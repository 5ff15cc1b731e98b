import type { Engine } from '../mvcc/engine.js'
import type { Pin, ReaderKind } from '../mvcc/transactions/snapshots.js'

const WARN_AFTER_MS = 120_000

const REMEDIES: Record<ReaderKind, string> = {
  transaction: 'Commit or abort it, or set maxTransactionMs.',
  scan: 'Finish the iterator, or call its return().',
  history: 'Finish the iterator, or call its return(). A dump or a backup lets go when it is done.',
  feed: 'Read it, or call its return().',
}

/** A reader that holds back collection. */
export interface Holdup {
  kind: ReaderKind
  /** Collection cannot pass this timestamp. */
  ts: number
  ageMs: number
}

interface Sighting {
  readonly atMs: number
  /** A pin that has moved up to here has read all that it was behind by, and is as good as new. */
  readonly renewalTs: number
}

/** Ages the pins by looking at them now and then, so that taking one reads no clock. */
export class Holdups {
  readonly #engine: Engine
  readonly #clock: () => number
  readonly #storeName: string
  readonly #sightings = new WeakMap<Pin, Sighting>()
  #hasWarned = false

  constructor(engine: Engine, clock: () => number, directory: string | undefined) {
    this.#engine = engine
    this.#clock = clock
    this.#storeName = directory ?? 'a store in memory'
  }

  /** Of the pins that are in the way of collection, the one that has been held longest. */
  oldest(): Holdup | undefined {
    const { snapshots, collector, pending } = this.#engine
    if (snapshots.pins.length === 0) return undefined
    const now = this.#clock()
    let oldest: Holdup | undefined
    for (const pin of snapshots.pins) {
      let sighting = this.#sightings.get(pin)
      if (sighting === undefined || pin.ts >= sighting.renewalTs) {
        sighting = { atMs: now, renewalTs: Math.max(pending.syncedTs, pin.ts + 1) }
        this.#sightings.set(pin, sighting)
      }
      const ts = Math.max(pin.ts, collector.retention.horizon)
      const ageMs = Math.floor(now - sighting.atMs)
      if (ts >= collector.wantedTs) continue
      if (oldest === undefined || ageMs > oldest.ageMs || (ageMs === oldest.ageMs && ts < oldest.ts))
        oldest = { kind: pin.kind, ts, ageMs }
    }
    return oldest
  }

  /** Warns once for as long as any reader is overdue, so that a leak of many does not flood the log. */
  check(): void {
    const oldest = this.oldest()
    const isOverdue = oldest !== undefined && oldest.ageMs >= WARN_AFTER_MS
    if (isOverdue && !this.#hasWarned) this.#warnOf(oldest)
    this.#hasWarned = isOverdue
  }

  #warnOf({ kind, ts, ageMs }: Holdup): void {
    const reader = kind === 'history' ? 'history iterator, dump or backup' : kind
    process.emitWarning(
      `A ${reader} of ${this.#storeName} has been open for ${Math.round(ageMs / 1000)} s, and keeps every ` +
        `version after timestamp ${ts} from being collected. ${REMEDIES[kind]}`,
      { code: 'MVCC_COLLECTION_HELD' },
    )
  }
}
