import type { Bytes } from '../../bytes.js'
import { covers, type KeyRange, overlaps } from '../key-range.js'

/** The keys of a range that have a value, and the bytes of those keys and values. */
export interface Tally {
  keys: number
  bytes: number
}

/** A layer divides the keys into ranges, with no gap between siblings. Each remembers what readers found there. */
export class RangeNode implements KeyRange {
  readonly low: Bytes
  high: Bytes | undefined = undefined
  /** Bounds on the timestamps of the versions under it. */
  minTs = Infinity
  maxTs = 0
  #tally: Tally | undefined = undefined
  #talliedAt = 0
  /** Apart from the newest, so that an old reader and a new one do not undo each other's work. */
  #older: { readonly tally: Tally; readonly ts: number } | undefined = undefined
  readonly #children: this[] | undefined

  constructor(low: Bytes, children?: RangeNode[]) {
    this.low = low
    this.#children = children as this[] | undefined
  }

  /** A leaf has none. */
  get children(): this[] | undefined {
    return this.#children
  }

  /**
   * What a reader found in this range, the layers below included, if that holds at `ts` too. Those layers never
   * change, so it holds at every snapshot that has the same versions of this node.
   */
  tallyAt(ts: number): Tally | undefined {
    if (ts === this.#talliedAt || this.maxTs <= Math.min(ts, this.#talliedAt)) return this.#tally
    return this.#older?.ts === ts ? this.#older.tally : undefined
  }

  remember(tally: Tally, ts: number): void {
    if (ts < this.#talliedAt) this.#older = { tally, ts }
    else {
      this.#tally = tally
      this.#talliedAt = ts
    }
  }

  /** For when its range changes. */
  forget(): void {
    this.#tally = undefined
    this.#talliedAt = 0
    this.#older = undefined
  }

  /** Notes in every node inside `range` that no key there has a value at `ts`. */
  noteEmpty(range: KeyRange, ts: number): void {
    if (this.tallyAt(ts)?.keys === 0) return
    if (covers(range, this)) this.remember(NOTHING, ts)
    const { children = [] } = this
    for (let at = this.childAt(range.low); at < children.length && overlaps(children[at], range); at++) {
      children[at].noteEmpty(range, ts)
    }
  }

  /** The place of the child whose range has `key`, or of the first child if the key lies before them all. */
  childAt(key: Bytes | undefined): number {
    const { children = [] } = this
    if (key === undefined) return children.length - 1
    let low = 1
    let high = children.length
    while (low < high) {
      const middle = (low + high) >>> 1
      if (children[middle].low > key) high = middle
      else low = middle + 1
    }
    return low - 1
  }

  /** The first leaf that a scan of `range` would meet if it passed over every node that `isWanted` refuses. */
  firstLeaf(range: KeyRange, reverse: boolean, isWanted: (node: RangeNode) => boolean): this | undefined {
    if (!isWanted(this)) return undefined
    const { children } = this
    if (children === undefined) return this
    let at = this.childAt(reverse ? range.high : range.low)
    if (reverse && children[at].low === range.high) at--
    for (; at >= 0 && at < children.length && overlaps(children[at], range); at += reverse ? -1 : 1) {
      const leaf = children[at].firstLeaf(range, reverse, isWanted)
      if (leaf !== undefined) return leaf
    }
    return undefined
  }
}

const NOTHING: Tally = Object.freeze({ keys: 0, bytes: 0 })
