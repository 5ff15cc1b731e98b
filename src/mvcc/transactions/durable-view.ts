import type { Bytes } from '../../bytes.js'
import type { Engine } from '../engine.js'
import { HistoryScan } from '../history/history-scan.js'
import type { KeyRange } from '../key-range.js'
import type { Cursor, Version } from '../version.js'
import { SnapshotScan } from '../versions/scan.js'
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
    this.#pin = engine.snapshots.pin(ts)
    abandoned.register(this, { snapshots: engine.snapshots, pin: this.#pin }, this)
  }

  /** `cursor`, for as long as the store is open. It keeps the lease alive. */
  guard(cursor: Cursor): Scan {
    return {
      next: () => {
        this.#engine.assertOpen()
        return cursor.next()
      },
      close: () => this.release(),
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

  find(key: Bytes): Version | undefined {
    const engine = this.#engine
    engine.assertOpen()
    return engine.store.find(key, engine.pending.acknowledgedTs)
  }

  scan(range: KeyRange, reverse: boolean): Scan {
    const { store, durableTs } = this.#engine
    return new Lease(this.#engine, durableTs).guard(
      new SnapshotScan(store, range, reverse, durableTs, durableTs),
    )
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

  release(): void {
    this.#lease.release()
  }
}
