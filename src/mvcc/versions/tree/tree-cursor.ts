import type { Bytes } from '../../../bytes.js'
import { isBelow, type KeyRange } from '../../key-range.js'
import type { Cursor, Version } from '../../version.js'
import { continues, entryAt, entryCount, floorSlot, keyOf, tsOf, versionAt } from './page.js'
import type { DataRef } from './page-ref.js'
import { floorRef, type Tree } from './tree.js'

const NO_PAGE: Buffer = Buffer.alloc(4)

/** A place among a tree's versions. `slot` may stand one step outside the page until `settle` moves on. */
class Position {
  page = NO_PAGE
  slot = -1
  readonly #tree: Tree
  #children: readonly DataRef[] = []
  #indexAt = -1
  #childAt = 0

  constructor(tree: Tree) {
    this.#tree = tree
  }

  /** Moves to the first version after (`key`, `ts`). */
  seekAfter(key: Bytes, ts: number): void {
    this.#seek(key, ts)
    this.slot++
  }

  /** Moves to the last version before `key`'s chain. */
  seekBefore(key: Bytes): void {
    // No version has timestamp 0.
    this.#seek(key, 0)
    if (this.page === NO_PAGE && this.#indexAt >= 0) this.#childAt++
  }

  /** Moves to just after the last version, for a walk backwards. */
  seekEnd(): void {
    this.#indexAt = this.#tree.indexes.length
  }

  /** Enters the next page if `slot` has left this one. False if none starts below `high`. */
  settleForward(high: Bytes | undefined): boolean {
    if (this.slot < entryCount(this.page)) return true
    if (this.#childAt + 1 >= this.#children.length) {
      const index = this.#tree.indexes.at(this.#indexAt + 1)
      if (index === undefined || !isBelow(index.key, high)) return false
      this.#children = this.#tree.children(index)
      this.#indexAt++
      this.#childAt = -1
    }
    const ref = this.#children[this.#childAt + 1]
    if (!isBelow(ref.key, high)) return false
    this.page = this.#tree.page(ref)
    this.#childAt++
    this.slot = 0
    return true
  }

  /** Enters the page before if `slot` has left this one. False if there is none, or it is known to lie below `low`. */
  settleBackward(low: Bytes): boolean {
    if (this.slot >= 0) return true
    if (this.#childAt === 0) {
      if (this.#indexAt <= 0) return false
      this.#children = this.#tree.children(this.#tree.indexes[this.#indexAt - 1])
      this.#indexAt--
      this.#childAt = this.#children.length
    }
    const ref = this.#children[this.#childAt - 1]
    if (ref.versions === 1 && ref.key < low) return false
    this.page = this.#tree.page(ref)
    this.#childAt--
    this.slot = entryCount(this.page) - 1
    return true
  }

  /** Finds the last version at or before (`key`, `ts`). A page of one version may be huge, and stays unread. */
  #seek(key: Bytes, ts: number): void {
    this.#indexAt = floorRef(this.#tree.indexes, key, ts)
    this.#children = this.#indexAt < 0 ? [] : this.#tree.children(this.#tree.indexes[this.#indexAt])
    this.#childAt = this.#indexAt < 0 ? 0 : floorRef(this.#children, key, ts)
    const ref = this.#children.at(this.#childAt)
    const isRead = ref !== undefined && ref.versions > 1
    this.page = isRead ? this.#tree.page(ref) : NO_PAGE
    this.slot = isRead ? floorSlot(this.page, ref.key, key, ts) : -1
  }
}

/** Every version in the range, by key and timestamp. Of the key `range.low`, only those after `afterTs`. */
export function treeVersions(tree: Tree, range: KeyRange, afterTs = 0): Cursor {
  const position = new Position(tree)
  position.seekAfter(range.low, afterTs)
  return {
    next(): Version | undefined {
      if (!position.settleForward(range.high)) return undefined
      const version = versionAt(position.page, position.slot)
      if (!isBelow(version.key, range.high)) return undefined
      position.slot++
      return version
    },
  }
}

/** For each key in the range, its newest version at or before `snapshotTs`, tombstones included. */
export class VisibleTreeCursor implements Cursor {
  readonly #tree: Tree
  readonly #position: Position
  readonly #range: KeyRange
  readonly #reverse: boolean
  readonly #snapshotTs: number

  constructor(tree: Tree, range: KeyRange, reverse: boolean, snapshotTs: number) {
    this.#tree = tree
    this.#position = new Position(tree)
    this.#range = range
    this.#reverse = reverse
    this.#snapshotTs = snapshotTs
    if (!reverse) this.#position.seekAfter(range.low, 0)
    else if (range.high === undefined) this.#position.seekEnd()
    else this.#position.seekBefore(range.high)
  }

  next(): Version | undefined {
    return this.#reverse ? this.#previousKey() : this.#nextKey()
  }

  #nextKey(): Version | undefined {
    const position = this.#position
    const { high } = this.#range
    while (position.settleForward(high)) {
      const { page, slot: first } = position
      const key = keyOf(page, entryAt(page, first))
      if (!isBelow(key, high)) break
      const count = entryCount(page)
      let last = first
      while (last < count && continues(page, last)) last++
      let version: Version | undefined
      if (last < count) {
        version = this.#visibleAmong(page, first, last, key)
        position.slot = last + 1
      } else {
        // A chain that leaves the page may be very long: search it, and jump over it.
        version = this.#tree.find(key, this.#snapshotTs)
        position.seekAfter(key, Infinity)
      }
      if (version !== undefined) return version
    }
    return undefined
  }

  #previousKey(): Version | undefined {
    const position = this.#position
    while (position.settleBackward(this.#range.low)) {
      const { page, slot: last } = position
      const key = keyOf(page, entryAt(page, last))
      if (key < this.#range.low) break
      let first = last
      while (first > 0 && continues(page, first - 1)) first--
      let version: Version | undefined
      if (first > 0) {
        version = this.#visibleAmong(page, first, last, key)
        position.slot = first - 1
      } else {
        version = this.#tree.find(key, this.#snapshotTs)
        position.seekBefore(key)
      }
      if (version !== undefined) return version
    }
    return undefined
  }

  #visibleAmong(page: Buffer, first: number, last: number, key: Bytes): Version | undefined {
    for (let slot = last; slot >= first; slot--) {
      if (tsOf(page, entryAt(page, slot)) <= this.#snapshotTs) return versionAt(page, slot, key)
    }
    return undefined
  }
}
