import type { Bytes } from '../../bytes.js'
import { beyond, type KeyRange } from '../key-range.js'
import type { Cursor, Version } from '../version.js'
import { shortOf } from './dead-ranges.js'
import type { VersionStore } from './version-store.js'

/** A run of tombstones this long at the start of a scan is worth remembering. */
const LONG_RUN = 64

/** The keys that have a value at a snapshot, which the caller keeps pinned. It outlives checkpoints. */
export class SnapshotScan implements Cursor {
  readonly #store: VersionStore
  readonly #range: KeyRange
  readonly #reverse: boolean
  readonly #snapshotTs: number
  readonly #settledTs: number
  #cursor: Cursor | undefined
  #generation = -1
  #lastKey: Bytes | undefined

  /** `settledTs` is the newest snapshot that all new readers get, and so the newest worth a hint. */
  constructor(store: VersionStore, range: KeyRange, reverse: boolean, snapshotTs: number, settledTs: number) {
    this.#store = store
    this.#range = range
    this.#reverse = reverse
    this.#snapshotTs = snapshotTs
    this.#settledTs = Math.min(snapshotTs, settledTs)
  }

  next(): Version | undefined {
    const cursor =
      this.#cursor !== undefined && this.#generation === this.#store.generation ? this.#cursor : this.#seek()
    let skipped = 0
    let version = cursor.next()
    for (; version?.isTombstone; version = cursor.next()) skipped++
    if (skipped >= LONG_RUN && this.#lastKey === undefined) this.#rememberDeadStart()
    if (version !== undefined) this.#lastKey = version.key
    return version
  }

  #seek(): Cursor {
    const range =
      this.#lastKey === undefined
        ? this.#store.deadRanges.narrow(this.#range, this.#reverse, this.#snapshotTs)
        : beyond(this.#range, this.#lastKey, this.#reverse)
    this.#cursor = this.#store.visible(range, this.#reverse, this.#snapshotTs)
    this.#generation = this.#store.generation
    return this.#cursor
  }

  /** Looks at the newest versions, not this snapshot's: the range must be dead for later snapshots too. */
  #rememberDeadStart(): void {
    const { deadRanges } = this.#store
    const unknown = deadRanges.narrow(this.#range, this.#reverse, this.#settledTs)
    const newest = this.#store.visible(unknown, this.#reverse, Infinity)
    let version = newest.next()
    let passed = 0
    for (; version?.isTombstone && version.ts <= this.#settledTs; version = newest.next()) passed++
    if (passed === 0) return
    const dead = version === undefined ? this.#range : shortOf(this.#range, version.key, this.#reverse)
    deadRanges.remember(dead, this.#reverse, this.#settledTs)
  }
}

export function withoutTombstones(cursor: Cursor): Cursor {
  return {
    next(): Version | undefined {
      let version = cursor.next()
      while (version?.isTombstone) version = cursor.next()
      return version
    },
  }
}
