import type { Bytes } from '../../bytes.js'
import type { Engine } from '../engine.js'
import { Expiry, Version } from '../version.js'

/** What a commit wrote to `key`. The snapshot before that commit must still be readable. */
export function readChange({ store, deriver }: Engine, key: Bytes, ts: number): Version {
  const version = store.find(key, ts) as Version
  return version.isTombstone && deriver?.isExpiry(key, ts) ? new Expiry(key, ts) : version
}

/** Names one write. All the feeds that wait to read it share this object, and so any copy of its value. */
export class Change {
  readonly key: Bytes
  readonly ts: number
  readonly weight: number
  /** The store's `writtenBytes` when it was synced. */
  readonly writtenAtBytes: number
  #isCopied = false
  #isExpiry = false
  /** A string, because a small `Buffer` would keep a whole pool alive. */
  #value: Bytes | undefined

  constructor(key: Bytes, ts: number, weight: number, writtenAtBytes: number) {
    this.key = key
    this.ts = ts
    this.weight = weight
    this.writtenAtBytes = writtenAtBytes
  }

  /** From here on it can be read although the store has collected it. */
  copyFrom(engine: Engine): void {
    if (this.#isCopied) return
    const version = readChange(engine, this.key, this.ts)
    this.#value = version.value
    this.#isExpiry = version instanceof Expiry
    this.#isCopied = true
  }

  read(engine: Engine): Version {
    if (!this.#isCopied) return readChange(engine, this.key, this.ts)
    return this.#isExpiry ? new Expiry(this.key, this.ts) : Version.of(this.key, this.ts, this.#value)
  }
}

/** The changes that a feed has yet to read, in the order of their commits. The oldest may be copies. */
export class Backlog {
  /** The weight of the unread changes that `copyWhile` has passed. */
  copiedBytes = 0
  readonly #changes: Change[]
  #firstUnread = 0
  #firstUncopied = 0

  constructor(changes: Change[] = []) {
    this.#changes = changes
  }

  get isEmpty(): boolean {
    return this.#firstUnread === this.#changes.length
  }

  push(change: Change): void {
    this.#changes.push(change)
  }

  /** Removes the changes of the oldest commit, and gives them in key order. */
  shiftCommit(): Change[] {
    const changes = this.#changes
    const from = this.#firstUnread
    let to = from
    for (; to < changes.length && changes[to].ts === changes[from].ts; to++)
      if (to < this.#firstUncopied) this.copiedBytes -= changes[to].weight
    const commit = changes.slice(from, to)
    // What has been read goes in bulk, so that no change is moved more than a few times.
    const dropped = 2 * to >= changes.length ? changes.splice(0, to).length : 0
    this.#firstUnread = to - dropped
    this.#firstUncopied = Math.max(this.#firstUncopied, to) - dropped
    return commit.length === 1 ? commit : commit.sort((a, b) => (a.key < b.key ? -1 : 1))
  }

  /** Gives the oldest change that still needs the store. */
  copyWhile(engine: Engine, isDue: (change: Change) => boolean): Change | undefined {
    for (; this.#firstUncopied < this.#changes.length; this.#firstUncopied++) {
      const change = this.#changes[this.#firstUncopied]
      if (!isDue(change)) return change
      change.copyFrom(engine)
      this.copiedBytes += change.weight
    }
    return undefined
  }
}
