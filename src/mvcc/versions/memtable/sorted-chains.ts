import type { Bytes } from '../../../bytes.js'
import { isBelow, type KeyRange } from '../../key-range.js'
import { KeyList } from '../tree/key-list.js'
import { Chain } from './chain.js'

const MAX_NODE_LENGTH = 64

type Leaf = KeyList<Chain>
/** At level 0 a leaf. Above that, a list of nodes of the level below. */
type Node = KeyList<{ readonly key: Bytes }>

/**
 * Chains in key order, in a B-tree from which nothing is ever removed. There is no `Map` beside it: a large one
 * costs as much as this search, and stalls the event loop when it grows.
 */
export class SortedChains {
  size = 0
  #lastLeaf: Leaf = new KeyList([])
  /** By level, the root last. No parent lists them: their empty key would spoil the prefix that it shares. */
  readonly #firstNodes: Node[] = [this.#lastLeaf]
  #lastKey: Bytes = ''

  find(key: Bytes): Chain | undefined {
    if (this.size === 0) return undefined
    const leaf = this.#nodeFor(key, 0) as Leaf
    return leaf.before(leaf.countThrough(key), key)
  }

  /** Adds a version. Gives the key's chain if it already had one. */
  add(key: Bytes, ts: number, value: Bytes | undefined): Chain | undefined {
    const isLast = key > this.#lastKey
    const leaf = isLast ? this.#lastLeaf : (this.#nodeFor(key, 0) as Leaf)
    const slot = isLast ? leaf.items.length : leaf.countThrough(key)
    const chain = isLast ? undefined : leaf.before(slot, key)
    if (chain !== undefined) {
      chain.append(ts, value)
      return chain
    }
    if (isLast) this.#lastKey = key
    leaf.insert(slot, new Chain(key, ts, value))
    this.size++
    if (leaf.items.length > MAX_NODE_LENGTH) {
      // Keys that come in order will not return to the lower part, so it is left full.
      this.#split(leaf, 0, isLast ? MAX_NODE_LENGTH : MAX_NODE_LENGTH / 2)
      this.#lastLeaf = this.#lastLeaf.next ?? this.#lastLeaf
    }
    return undefined
  }

  /** Gives a function that steps through the range. Chains may be inserted between its calls. */
  walk(range: KeyRange, reverse: boolean): () => Chain | undefined {
    let last: Bytes | undefined
    let sizeAtSeek = -1
    let leaf = this.#lastLeaf
    let slot = 0
    return () => {
      if (sizeAtSeek !== this.size) {
        sizeAtSeek = this.size
        const key = last ?? (reverse ? range.high : range.low)
        leaf = key === undefined ? this.#lastLeaf : (this.#nodeFor(key, 0) as Leaf)
        slot = key === undefined ? leaf.items.length : leaf.countThrough(key)
        // Back to the key itself, where that is the first to give or the first to pass.
        if ((reverse || last === undefined) && slot > 0 && leaf.items[slot - 1].key === key) slot--
        if (reverse) slot--
      }
      if (slot < 0 || slot >= leaf.items.length) {
        const neighbour = reverse ? leaf.previous : leaf.next
        if (neighbour === undefined) return undefined
        leaf = neighbour
        slot = reverse ? leaf.items.length - 1 : 0
      }
      const chain = leaf.items[slot]
      if (reverse ? chain.key < range.low : !isBelow(chain.key, range.high)) return undefined
      last = chain.key
      slot += reverse ? -1 : 1
      return chain
    }
  }

  #nodeFor(key: Bytes, level: number): Node {
    let above = this.#firstNodes.length - 1
    let node = this.#firstNodes[above]
    while (above-- > level) {
      const count = node.countThrough(key)
      node = count === 0 ? this.#firstNodes[above] : (node.items[count - 1] as Node)
    }
    return node
  }

  #split(node: Node, level: number, slot: number): void {
    const upper = node.splitAt(slot)
    this.#firstNodes[level + 1] ??= new KeyList([])
    const parent = this.#nodeFor(upper.key, level + 1)
    parent.insert(parent.countThrough(upper.key), upper)
    if (parent.items.length > MAX_NODE_LENGTH) this.#split(parent, level + 1, slot)
  }
}
