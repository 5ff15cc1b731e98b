import { type Entries, FIRST, grownCount, NONE } from './entries.js'
import type { KeyTable } from './key-table.js'

const LINK_WORDS = 4
const NEWER = 0
/** An older version, so placed that a search of the chain takes logarithmic time (Myers' skew-binary lists). */
const JUMP = 1
const DEPTH = 2
/** Of a chain's first entry, its newest. Of any other, its first. */
const OTHER_END = 3

/**
 * The links that it takes to walk and search the versions of a key. A chain is named by its first entry. Plain reads
 * and commits need none of this, so entries are linked only when a reader asks. The key table must have them by then.
 */
export class Chains {
  readonly #entries: Entries
  readonly #keys: KeyTable
  /** Empty until a key is overwritten. */
  #links = new Int32Array(0)
  #end = FIRST

  constructor(entries: Entries, keys: KeyTable) {
    this.#entries = entries
    this.#keys = keys
  }

  /** Links the entries before `end`. */
  catchUp(end: number): void {
    for (; this.#end < end; this.#end++) {
      const older = this.#keys.older(this.#end)
      if (older !== NONE) this.#link(older, this.#end)
    }
  }

  hasReached(entry: number): boolean {
    return entry < this.#end
  }

  older(entry: number): number {
    return this.#keys.older(entry)
  }

  newer(entry: number): number {
    return this.#linkOf(entry, NEWER)
  }

  newest(first: number): number {
    return this.#linkOf(first, OTHER_END) || first
  }

  /** The newest entry at or before `ts`, of `from` and those that it overwrote, or `NONE`. */
  at(from: number, ts: number): number {
    const entries = this.#entries
    let entry = from
    while (entry !== NONE && entries.ts(entry) > ts) {
      const jump = this.#linkOf(entry, JUMP)
      entry = jump !== NONE && entries.ts(jump) > ts ? jump : this.older(entry)
    }
    return entry
  }

  #linkOf(entry: number, link: number): number {
    return entry * LINK_WORDS < this.#links.length ? this.#links[entry * LINK_WORDS + link] : NONE
  }

  #link(older: number, entry: number): void {
    if (entry * LINK_WORDS >= this.#links.length) {
      const larger = new Int32Array(grownCount(this.#entries.end) * LINK_WORDS)
      larger.set(this.#links)
      this.#links = larger
    }
    const links = this.#links
    const depth = links[older * LINK_WORDS + DEPTH]
    const first = depth === 0 ? older : links[older * LINK_WORDS + OTHER_END]
    const jump = links[older * LINK_WORDS + JUMP] || first
    const secondJump = links[jump * LINK_WORDS + JUMP] || first
    const jumpDepth = links[jump * LINK_WORDS + DEPTH]
    const areEqualJumps = depth - jumpDepth === jumpDepth - links[secondJump * LINK_WORDS + DEPTH]
    links[entry * LINK_WORDS + JUMP] = areEqualJumps ? secondJump : older
    links[entry * LINK_WORDS + DEPTH] = depth + 1
    links[entry * LINK_WORDS + OTHER_END] = first
    links[older * LINK_WORDS + NEWER] = entry
    links[first * LINK_WORDS + OTHER_END] = entry
  }
}
