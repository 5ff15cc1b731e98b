/**
 * Finds the ranges that hold a key, among many that may overlap.
 *
 * It is a treap: a search tree by the start of each range, kept shallow by being a heap of scattered ranks too.
 * A node knows how far the ranges under it reach, so a search passes over those that all end before the key.
 * Nodes never change. An edit copies its path, and a search that is under way keeps the tree that it began with.
 */
import type { Bytes } from '../bytes.js'
import { isBelow, type KeyRange } from './key-range.js'

interface Entry<T> extends KeyRange {
  readonly item: T
  /** Counts up, and orders the ranges that start at one key. */
  readonly serial: number
  readonly rank: number
}

interface Node<T> {
  readonly entry: Entry<T>
  readonly left: Tree<T>
  readonly right: Tree<T>
  /** The greatest `high` here and below. */
  readonly reach: Bytes | undefined
}

type Tree<T> = Node<T> | undefined

export class RangeIndex<T> {
  size = 0
  #root: Tree<T>
  #added = 0

  /** Gives a function that removes it. Calling that again does nothing. */
  add({ low, high }: KeyRange, item: T): () => void {
    const serial = this.#added++
    const entry = { low, high, item, serial, rank: scatter(serial) }
    const [before, after] = split(this.#root, entry)
    this.#root = join(join(before, nodeOf(entry, undefined, undefined)), after)
    this.size++
    let isRemoved = false
    return () => {
      if (isRemoved) return
      isRemoved = true
      this.#root = without(this.#root, entry)
      this.size--
    }
  }

  /** Whether any range holds `key`. */
  has(key: Bytes): boolean {
    let node = this.#root
    while (node !== undefined) {
      const { entry, left, right } = node
      if (key < entry.low) node = left
      // All on the left start at or before the key.
      else if (isBelow(key, entry.high) || (left !== undefined && isBelow(key, left.reach))) return true
      else node = right
    }
    return false
  }

  /** Visits the item of each range that holds `key`. What `visit` adds or removes counts from the next search on. */
  forEachAt(key: Bytes, visit: (item: T) => void): void {
    search(this.#root, key, visitItem, visit)
  }

  /** The item of each range that holds any of `keys`, once, in the order in which they were added. */
  itemsAt(keys: Iterable<Bytes>): T[] {
    const found: Entry<T>[] = []
    // What is found is left out of the later searches, or the cost would be the keys times their ranges.
    let unfound = this.#root
    let leftOut = 0
    for (const key of keys) {
      while (leftOut < found.length) unfound = without(unfound, found[leftOut++])
      search(unfound, key, collect, found)
      if (found.length === this.size) break
    }
    return found.sort((a, b) => a.serial - b.serial).map(({ item }) => item)
  }
}

const visitItem = <T>({ item }: Entry<T>, visit: (item: T) => void): void => visit(item)
const collect = <T>(entry: Entry<T>, found: Entry<T>[]): void => void found.push(entry)

/** `argument` is passed on to `onHit`, so that a search makes no closure. */
function search<T, Argument>(
  tree: Tree<T>,
  key: Bytes,
  onHit: (entry: Entry<T>, argument: Argument) => void,
  argument: Argument,
): void {
  for (let node = tree; node !== undefined && isBelow(key, node.reach); node = node.right) {
    search(node.left, key, onHit, argument)
    if (key < node.entry.low) return
    if (isBelow(key, node.entry.high)) onHit(node.entry, argument)
  }
}

function nodeOf<T>(entry: Entry<T>, left: Tree<T>, right: Tree<T>): Node<T> {
  return { entry, left, right, reach: farther(farther(entry.high, left), right) }
}

function farther<T>(high: Bytes | undefined, tree: Tree<T>): Bytes | undefined {
  return tree !== undefined && high !== undefined && isBelow(high, tree.reach) ? tree.reach : high
}

function precedes<T>(a: Entry<T>, b: Entry<T>): boolean {
  return a.low === b.low ? a.serial < b.serial : a.low < b.low
}

function split<T>(tree: Tree<T>, at: Entry<T>): [before: Tree<T>, after: Tree<T>] {
  if (tree === undefined) return [undefined, undefined]
  const { entry, left, right } = tree
  if (precedes(entry, at)) {
    const [before, after] = split(right, at)
    return [nodeOf(entry, left, before), after]
  }
  const [before, after] = split(left, at)
  return [before, nodeOf(entry, after, right)]
}

function join<T>(before: Tree<T>, after: Tree<T>): Tree<T> {
  if (before === undefined || after === undefined) return before ?? after
  return before.entry.rank > after.entry.rank
    ? nodeOf(before.entry, before.left, join(before.right, after))
    : nodeOf(after.entry, join(before, after.left), after.right)
}

function without<T>(tree: Tree<T>, unwanted: Entry<T>): Tree<T> {
  if (tree === undefined) return undefined
  const { entry, left, right } = tree
  if (entry === unwanted) return join(left, right)
  return precedes(unwanted, entry)
    ? nodeOf(entry, without(left, unwanted), right)
    : nodeOf(entry, left, without(right, unwanted))
}

/** MurmurHash3's finalizer. Not `Math.random`: a user's test may make that constant, and the tree a list. */
function scatter(serial: number): number {
  let bits = Math.imul(serial ^ (serial >>> 16), 0x85ebca6b)
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35)
  return bits ^ (bits >>> 16)
}
