import { firstIndex } from '../search.js'
import type { Retain } from '../settings.js'
import type { Snapshots } from '../transactions/snapshots.js'
import type { Horizons } from '../version.js'
import type { VersionStore } from '../versions/version-store.js'
import { commitAfter } from './commits.js'

/** What a store remembers of how much history it has. */
export interface Retention extends Horizons {
  /** A loaded store cannot vouch for snapshots before this, although it keeps their versions. */
  readonly floor: number
  /** When the store was made or loaded, which is the age of versions whose own time is unknown. */
  readonly createdAt: number
}

/** Moves the horizons. That is all collection needs to take effect; memory and disk follow. */
export class Collector {
  retention: Retention
  readonly #store: VersionStore
  readonly #snapshots: Snapshots

  constructor(retention: Retention, store: VersionStore, snapshots: Snapshots) {
    this.retention = retention
    this.#store = store
    this.#snapshots = snapshots
  }

  /** The oldest snapshot that can still be read. */
  get oldestReadableTs(): number {
    return Math.max(this.retention.horizon, this.retention.floor)
  }

  /** Collects up to `limitTs`, or to the oldest pin. `purge` also takes tombstones. */
  collect(limitTs: number, purge: boolean): void {
    const cutoff = Math.min(limitTs, this.#snapshots.oldestTs())
    const { horizon, purgeHorizon, floor, createdAt } = this.retention
    this.retention = {
      horizon: Math.max(horizon, cutoff),
      purgeHorizon: purge ? Math.max(purgeHorizon, cutoff) : purgeHorizon,
      floor,
      createdAt,
    }
  }

  /** The highest cutoff, up to `syncedTs`, that keeps every snapshot of the last `retain` milliseconds. */
  retainedLimit(retain: Retain, now: number, syncedTs: number): number {
    if (retain === 0) return syncedTs
    if (retain === 'all' || now - retain < this.retention.createdAt) return 0
    const { horizon } = this.retention
    const isRetainedAfter = (step: number): boolean =>
      (commitAfter(this.#store, horizon + step)?.time ?? Infinity) > now - retain
    if (isRetainedAfter(0) && horizon >= this.retention.floor) return horizon
    const lastExpired = horizon + firstIndex(syncedTs - horizon, isRetainedAfter)
    return Math.min(syncedTs, Math.max(lastExpired, this.retention.floor))
  }
}
