import { firstIndex } from '../search.js'
import type { Retain } from '../settings.js'
import type { Snapshots } from '../transactions/snapshots.js'
import type { Horizons } from '../version.js'
import type { VersionStore } from '../versions/version-store.js'
import type { ClockNotes } from './clock-notes.js'
import { commitAfter } from './commits.js'
import type { PurgeMarks } from './purge-marks.js'

/** What a store remembers of how much history it has. */
export interface Retention extends Horizons {
  /** A loaded store cannot vouch for snapshots before this, although it keeps their versions. */
  readonly floor: number
  /** When the store was made or loaded, which is the age of versions whose own time is unknown. */
  readonly createdAt: number
  /** These two change in place. What they learn is true of every copy of the store, so all copies share them. */
  readonly purges: PurgeMarks
  readonly clockNotes: ClockNotes
}

/** Moves the horizons. That is all collection needs to take effect; memory and disk follow. */
export class Collector {
  retention: Retention
  /** How far the last step would have gone without any pin. */
  wantedTs = 0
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
    this.wantedTs = limitTs
    const cutoff = this.#snapshots.clearWayTo(limitTs)
    const { horizon, purgeHorizon } = this.retention
    this.retention = {
      ...this.retention,
      horizon: Math.max(horizon, cutoff),
      purgeHorizon: purge ? Math.max(purgeHorizon, cutoff) : purgeHorizon,
    }
  }

  /** Says that the commits up to `ts` have been made by `now`. True if that is news, since their times are later. */
  noteTime(retain: Retain, now: number, ts: number, lastCommitTime: number): boolean {
    if (retain === 0 || retain === 'all') return false
    const standingTime = Math.max(lastCommitTime, this.retention.createdAt)
    if (now >= standingTime) return false
    this.retention.clockNotes.add(ts, now, standingTime, retain)
    return true
  }

  /** The highest cutoff, up to `syncedTs`, that keeps every snapshot of the last `retain` milliseconds. */
  retainedLimit(retain: Retain, now: number, syncedTs: number, lastCommitTime: number): number {
    if (retain === 0) return syncedTs
    if (retain === 'all') return 0
    const isClockBehind = this.noteTime(retain, now, syncedTs, lastCommitTime)
    const notedTs = isClockBehind ? this.retention.clockNotes.newestBy(now - retain) : 0
    return Math.max(
      Math.min(notedTs, syncedTs),
      this.#limitByCommitTimes(retain, now, syncedTs, lastCommitTime),
    )
  }

  #limitByCommitTimes(retain: number, now: number, syncedTs: number, lastCommitTime: number): number {
    if (now - retain < this.retention.createdAt) return 0
    const { horizon } = this.retention
    // The last commits may have written no row, and then no list has them.
    const isRetainedAfter = (step: number): boolean =>
      (commitAfter(this.#store, horizon + step)?.time ?? lastCommitTime) > now - retain
    if (isRetainedAfter(0) && horizon >= this.retention.floor) return horizon
    const lastExpired = horizon + firstIndex(syncedTs - horizon, isRetainedAfter)
    return Math.min(syncedTs, Math.max(lastExpired, this.retention.floor))
  }
}
