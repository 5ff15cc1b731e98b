import { type KeyRange, startingAt } from '../key-range.js'
import { type Cursor, type Horizons, interleave, isCollected, type Version } from '../version.js'
import type { Place } from '../versions/tree/page-summary.js'
import { treeVersions } from '../versions/tree/tree-reads.js'
import type { VersionStore } from '../versions/version-store.js'

/** After passing over this many versions of a chain, a scan searches for the next one that it wants. */
const LONG_RUN = 16

/** What the layers hold, collected or not, up to `throughTs` at least. It is good until the layers change. */
export function storedVersions(
  store: VersionStore,
  range: KeyRange,
  afterTs = 0,
  throughTs = Infinity,
): Cursor {
  const { versions, recent } = store.trees
  let cursor = interleave(treeVersions(versions, range, afterTs), treeVersions(recent, range, afterTs))
  for (const memtable of store.memtables) {
    if (memtable.hasVersionsAt(throughTs))
      cursor = interleave(cursor, memtable.versions(range, afterTs, throughTs))
  }
  return cursor
}

/**
 * Every version up to a snapshot that collection has left, by key and timestamp. The caller holds the
 * horizons still. It outlives checkpoints.
 */
export class HistoryScan implements Cursor {
  readonly #store: VersionStore
  readonly #range: KeyRange
  readonly #snapshotTs: number
  readonly #horizons: Horizons
  #ticket: number | undefined
  #ahead: Version | undefined
  #last: Place | undefined

  constructor(store: VersionStore, range: KeyRange, snapshotTs: number, horizons: Horizons) {
    this.#store = store
    this.#range = range
    this.#snapshotTs = snapshotTs
    this.#horizons = horizons
  }

  next(): Version | undefined {
    let cursor =
      (this.#ticket === undefined ? undefined : this.#store.cursors.get(this.#ticket)) ??
      this.#seek(this.#last)
    let passed = 0
    for (let version = this.#ahead; version !== undefined; version = this.#ahead) {
      const ahead = cursor.next()
      this.#ahead = ahead
      const successorTs = ahead !== undefined && ahead.key === version.key ? ahead.ts : Infinity
      const { key, ts, isTombstone } = version
      if (ts <= this.#snapshotTs && !isCollected(this.#horizons, ts, isTombstone, successorTs)) {
        this.#last = { key, ts }
        return version
      }
      // A backup will not have it.
      if (isTombstone && ts <= this.#horizons.purgeHorizon) this.#horizons.purges?.note(key, ts)
      if (successorTs === Infinity) passed = 0
      else if (++passed % LONG_RUN === 0) cursor = this.#seek({ key, ts: this.#endOfUnwanted(version) })
    }
    return undefined
  }

  /** `version` is too new or collected. So are the later ones of its key up to this timestamp. */
  #endOfUnwanted({ key, ts }: Version): number {
    if (ts > this.#snapshotTs) return Infinity
    const atHorizon = this.#store.peek(key, this.#horizons.horizon) as Version
    return Math.max(ts, atHorizon.ts - 1)
  }

  /** Drops the version read ahead: a checkpoint may have purged the tombstone that made it garbage. */
  #seek(after: Place | undefined): Cursor {
    const rest = after ? startingAt(this.#range, after.key) : this.#range
    const cursor = storedVersions(this.#store, rest, after?.ts, this.#snapshotTs)
    this.#ahead = cursor.next()
    this.#ticket = this.#store.cursors.put(cursor)
    return cursor
  }
}
