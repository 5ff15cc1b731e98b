import { type KeyRange, startingAt } from '../key-range.js'
import { type Cursor, type Horizons, isCollected, type Version } from '../version.js'
import { interleave } from '../versions/merged-cursor.js'
import { treeVersions } from '../versions/tree/tree-cursor.js'
import type { VersionStore } from '../versions/version-store.js'

/** What the layers physically hold, collected or not. It is good for this generation only. */
export function storedVersions(store: VersionStore, range: KeyRange, afterTs = 0): Cursor {
  let cursor = treeVersions(store.trees.versions, range, afterTs)
  for (const memtable of [store.frozen, store.active]) {
    if (memtable?.keyCount) cursor = interleave(cursor, memtable.versions(range, afterTs))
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
  #cursor: Cursor = { next: () => undefined }
  #generation = -1
  #ahead: Version | undefined
  #last: Version | undefined

  constructor(store: VersionStore, range: KeyRange, snapshotTs: number, horizons: Horizons) {
    this.#store = store
    this.#range = range
    this.#snapshotTs = snapshotTs
    this.#horizons = horizons
  }

  next(): Version | undefined {
    if (this.#generation !== this.#store.generation) this.#seek()
    for (let version = this.#ahead; version !== undefined; version = this.#ahead) {
      const ahead = this.#cursor.next()
      this.#ahead = ahead
      const successorTs = ahead !== undefined && ahead.key === version.key ? ahead.ts : Infinity
      if (version.ts > this.#snapshotTs) continue
      if (isCollected(this.#horizons, version.ts, version.isTombstone, successorTs)) continue
      this.#last = version
      return version
    }
    return undefined
  }

  /** Drops the version read ahead: a checkpoint may have purged the tombstone that made it garbage. */
  #seek(): void {
    const last = this.#last
    this.#cursor = storedVersions(
      this.#store,
      last ? startingAt(this.#range, last.key) : this.#range,
      last?.ts,
    )
    this.#ahead = this.#cursor.next()
    this.#generation = this.#store.generation
  }
}
