import type { Bytes } from '../../bytes.js'
import type { Engine } from '../engine.js'
import { countChains } from '../history/chain-count.js'
import { HistoryScan } from '../history/history-scan.js'
import type { KeyRange } from '../key-range.js'
import type { Steps } from '../steps.js'
import type { Cursor, Version } from '../version.js'
import type { Scan, View } from '../view.js'
import { HOLD_COLLECTION, type Pin, type Snapshots } from './snapshots.js'

/** A reader that is dropped without being closed must not stop collection for ever. */
const abandoned = new FinalizationRegistry<{ snapshots: Snapshots; pin: Pin }>(({ snapshots, pin }) =>
  snapshots.release(pin),
)

/** A pin that is released on `release`, or when nothing refers to the lease any more. */
class Lease {
  readonly #engine: Engine
  readonly #pin: Pin

  constructor(engine: Engine, ts: number) {
    engine.assertOpen()
    this.#engine = engine
    this.#pin = engine.snapshots.pin(ts, ts === HOLD_COLLECTION ? 'history' : 'scan')
    abandoned.register(this, { snapshots: engine.snapshots, pin: this.#pin }, this)
  }

  /** `cursor`, for as long as the store is open. It keeps the lease alive. */
  guard<Found>(cursor: Pick<Scan<Found>, 'next'> & Partial<Scan<Found>>): Scan<Found> {
    return {
      next: () => {
        this.#engine.assertOpen()
        return cursor.next()
      },
      close: () => {
        cursor.close?.()
        this.release()
      },
    }
  }

  release(): void {
    this.#engine.snapshots.release(this.#pin)
    abandoned.unregister(this)
  }
}

/** Reads outside any transaction. Each sees the commits that are durable when it starts. */
export class DurableView implements View {
  readonly #engine: Engine

  constructor(engine: Engine) {
    this.#engine = engine
  }

  get snapshotTs(): number {
    return this.#engine.durableTs
  }

  get clock(): number {
    return this.#engine.now()
  }

  assertActive(): void {
    this.#engine.assertOpen()
  }

  peekCommitted(key: Bytes, snapshotTs: number): Version | undefined {
    return this.#engine.store.peek(key, snapshotTs)
  }

  guard<Found>(scan: Scan<Found>): Scan<Found> {
    return new Lease(this.#engine, this.#engine.durableTs).guard(scan)
  }

  peek(key: Bytes): Version | undefined {
    const engine = this.#engine
    engine.assertOpen()
    return engine.store.peek(key, engine.pending.acknowledgedTs)
  }

  scan(range: KeyRange, reverse: boolean): Scan {
    const { store, durableTs } = this.#engine
    return this.guard(store.scan(range, reverse, durableTs))
  }

  count(range: KeyRange): number {
    this.#engine.assertOpen()
    return this.#engine.store.at(this.#engine.durableTs).tally(range).keys
  }
}

/** The chains as they are now, to be read any number of times. Collection waits until it is released. */
export class FrozenHistory {
  readonly snapshotTs: number
  readonly nextTs: number
  readonly #engine: Engine
  readonly #lease: Lease

  constructor(engine: Engine) {
    this.#engine = engine
    this.#lease = new Lease(engine, HOLD_COLLECTION)
    this.snapshotTs = engine.pending.acknowledgedTs
    this.nextTs = engine.oracle.last + 1
  }

  /** Every version in the range, tombstones too, by key and timestamp. */
  versions(range: KeyRange): Cursor {
    const { store, collector } = this.#engine
    return this.#lease.guard(new HistoryScan(store, range, this.snapshotTs, collector.retention))
  }

  /** The same, of the entries that follow from rows. */
  derivedVersions(range: KeyRange): Cursor {
    const { derived, collector } = this.#engine
    const { horizon, purgeHorizon } = collector.retention
    return this.#lease.guard(new HistoryScan(derived, range, this.snapshotTs, { horizon, purgeHorizon }))
  }

  /** Does in steps what the first read would have to do at once. */
  *prepare(): Steps {
    yield* this.#engine.store.sortIn()
    yield* this.#engine.derived.sortIn()
  }

  /** How many keys `versions` gives in all. */
  *countKeys(): Steps<number> {
    const engine = this.#engine
    const steps = countChains(engine.store, this.snapshotTs, engine.collector.retention)
    for (; ; yield) {
      engine.assertOpen()
      const step = steps.next()
      if (step.done) return step.value
    }
  }

  release(): void {
    this.#lease.release()
  }
}
