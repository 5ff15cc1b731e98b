import { isBelow, type KeyRange } from '../../key-range.js'
import { CONTINUES, entryAt, entryCount, flagsOf, floorSlot, tsOf } from './page.js'
import type { AnyRef, DataRef } from './page-ref.js'
import type { Place } from './page-summary.js'
import type { RefList } from './ref-list.js'
import type { Tree } from './tree.js'

/**
 * Whether a walk may leave a page unread, with all that lies under it. The next page starts at `following`, and
 * `isInside` says that every version of this one is in the walk's range.
 */
export type PassesOver = (ref: AnyRef, following: Place | undefined, isInside: boolean) => boolean

/** Goes through the data pages that may have a version in a range, and reads only those that it has to. */
export class PageWalk {
  ref!: DataRef
  page!: Buffer
  /** The slots of `page` that are in the range. */
  from = 0
  to = 0
  isInside = false
  #following: Place | undefined
  readonly #tree: Tree
  readonly #range: KeyRange
  readonly #afterTs: number
  readonly #step: number
  readonly #passesOver: PassesOver
  /** The next index page and the next of the current one's children to look at. */
  #indexAt: number
  #childAt = 0
  #children: readonly DataRef[] = []
  #followingIndex: Place | undefined

  /** Of the key `range.low`, only the versions after `afterTs` are in the range. */
  constructor(tree: Tree, range: KeyRange, reverse: boolean, passesOver: PassesOver, afterTs = 0) {
    this.#tree = tree
    this.#range = range
    this.#afterTs = afterTs
    this.#step = reverse ? -1 : 1
    this.#passesOver = passesOver
    this.#indexAt = this.#startIn(tree.root)
  }

  /** Moves to the next page. Unless the caller `keeps` it, the page is good only until another is read. */
  advance(keeps: boolean): boolean {
    for (;;) {
      const ref = this.#childAt < 0 ? undefined : this.#children.at(this.#childAt)
      if (ref === undefined) {
        if (this.#enterIndex()) continue
        return false
      }
      const following = this.#children.at(this.#childAt + 1) ?? this.#followingIndex
      if (this.#isPastEnd(ref, following)) return false
      const isInside = this.#isInside(ref, following)
      // In format 1 a page of one version may be huge.
      const isRead =
        !(ref.versions === 1 && ref.key < this.#range.low) && !this.#passesOver(ref, following, isInside)
      if (isRead) this.#enterPage(ref, following, isInside, keeps)
      this.#childAt += this.#step
      if (isRead) return true
    }
  }

  /** The timestamp of the next version of the key in `slot`, or `Infinity`. */
  successorTs(slot: number): number {
    const { page } = this
    if (!(flagsOf(page, entryAt(page, slot)) & CONTINUES)) return Infinity
    return slot + 1 < entryCount(page)
      ? tsOf(page, entryAt(page, slot + 1))
      : (this.#following?.ts ?? Infinity)
  }

  #enterIndex(): boolean {
    const { indexes } = this.#tree
    for (; this.#indexAt >= 0 && this.#indexAt < indexes.length; this.#indexAt += this.#step) {
      const index = indexes[this.#indexAt]
      const following = indexes.at(this.#indexAt + 1)
      if (this.#isPastEnd(index, following)) break
      if (this.#passesOver(index, following, this.#isInside(index, following))) continue
      const children = this.#tree.children(index)
      this.#children = children.refs
      this.#childAt = this.#startIn(children)
      this.#followingIndex = following
      this.#indexAt += this.#step
      return true
    }
    return false
  }

  #enterPage(ref: DataRef, following: Place | undefined, isInside: boolean, keeps: boolean): void {
    const page = keeps ? this.#tree.page(ref) : this.#tree.peekPage(ref)
    const { low, high } = this.#range
    this.ref = ref
    this.page = page
    this.isInside = isInside
    this.#following = following
    this.from = ref.key > low ? 0 : floorSlot(page, ref.key, low, this.#afterTs) + 1
    const endsInside = high === undefined || (following !== undefined && following.key < high)
    // No version has timestamp 0.
    this.to = endsInside ? entryCount(page) : Math.max(this.from, floorSlot(page, ref.key, high, 0) + 1)
  }

  #startIn(list: RefList<Place>): number {
    const { low, high } = this.#range
    if (this.#step > 0) return Math.max(0, list.floor(low, this.#afterTs))
    return high === undefined ? list.refs.length - 1 : list.floor(high, 0)
  }

  #isPastEnd(ref: Place, following: Place | undefined): boolean {
    if (this.#step > 0) return !isBelow(ref.key, this.#range.high)
    return following !== undefined && following.key < this.#range.low
  }

  #isInside(ref: Place, following: Place | undefined): boolean {
    const { low, high } = this.#range
    const startsInside = ref.key > low || (ref.key === low && ref.ts > this.#afterTs)
    return startsInside && (high === undefined || (following !== undefined && following.key < high))
  }
}
