import { MiB } from '../../limits.js'
import type { Engine } from '../engine.js'
import type { KeyRange } from '../key-range.js'
import type { Pin } from '../transactions/snapshots.js'
import type { Version } from '../version.js'
import { weightOf } from '../versions/memtable/entries.js'
import { commitAfter, keyCountOf, keysOf } from './commits.js'

/** A consumer further behind than this stops holding history back, and depends on `retain`. */
const MAX_LAG_BYTES = 64 * MiB

export interface FeedCommit {
  readonly ts: number
  /** In key order. Empty if the commit wrote nothing in the range. */
  readonly versions: Version[]
}

/**
 * A position in the order of synced commits. It buffers nothing: old and new commits alike are read from
 * the version store, so there is no seam between catching up and following.
 */
export class Feed {
  readonly #engine: Engine
  readonly #range: KeyRange
  #pin: Pin
  /** The store's `writtenBytes` at which the pin lapses. */
  #lapseAtBytes = 0

  constructor(engine: Engine, afterTs: number | undefined, range: KeyRange) {
    engine.assertOpen()
    if (afterTs !== undefined) engine.assertReadable(afterTs, 'after', engine.oracle.last)
    this.#engine = engine
    this.#range = range
    this.#pin = this.#pinAt(afterTs ?? engine.durableTs)
  }

  get position(): number {
    return this.#pin.ts
  }

  /** The next commit, or `undefined` if the feed has caught up. */
  next(): FeedCommit | undefined {
    const { store, pending } = this.#engine
    const position = this.#pin.ts
    if (!this.#pin.isHeld) {
      this.#engine.assertReadable(position, "The feed's position", Infinity)
      this.#pin = this.#pinAt(position)
    }
    const commit = position < pending.syncedTs ? commitAfter(store, position) : undefined
    if (commit === undefined) {
      // A consumer that waits is not slow, however large the next commit.
      this.#lapseAtBytes = Infinity
      return undefined
    }
    const keys = [...keysOf(store, commit, this.#range)].sort()
    const versions = keys.map((key) => store.find(key, commit.ts) as Version)
    let consumedBytes = (keyCountOf(store, commit) - keys.length) * weightOf(0)
    for (const version of versions) consumedBytes += weightOf(version.key.length + version.valueLength)
    this.#lapseAtBytes = Math.min(this.#lapseAtBytes + consumedBytes, store.writtenBytes + MAX_LAG_BYTES)
    this.#pin.ts = commit.ts
    return { ts: commit.ts, versions }
  }

  close(): void {
    this.#engine.snapshots.release(this.#pin)
  }

  #pinAt(ts: number): Pin {
    const { store, snapshots } = this.#engine
    this.#lapseAtBytes = store.writtenBytes + MAX_LAG_BYTES
    return snapshots.pin(ts, () => store.writtenBytes > this.#lapseAtBytes)
  }
}
