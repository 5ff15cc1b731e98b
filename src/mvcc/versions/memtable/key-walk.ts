import { beyond, endingBefore, type KeyRange, startingAt } from '../../key-range.js'
import type { RangeNode } from '../range-node.js'
import { type Entries, NONE } from './entries.js'
import type { KeyOrder, OrderNode } from './key-order.js'

/** Steps through the chains of a range, past the nodes that are not wanted. Keys may be sorted in meanwhile. */
export class KeyWalk {
  readonly #order: KeyOrder
  readonly #entries: Entries
  readonly #reverse: boolean
  readonly #isWanted: (node: RangeNode) => boolean
  /** What was left to visit when the current leaf was entered. `undefined` once nothing is. */
  #rest: KeyRange | undefined
  #leaf: OrderNode | undefined
  #slot = 0
  #stop = 0
  #last = NONE
  #changes = 0

  constructor(
    order: KeyOrder,
    entries: Entries,
    range: KeyRange,
    reverse: boolean,
    isWanted: (node: RangeNode) => boolean,
  ) {
    this.#order = order
    this.#entries = entries
    this.#rest = range
    this.#reverse = reverse
    this.#isWanted = isWanted
  }

  /** The next chain's first entry, or `NONE`. */
  next(): number {
    while (this.#slot === this.#stop || this.#changes !== this.#order.changes) {
      if (!this.#enterLeaf()) return NONE
    }
    const { firsts } = this.#leaf as OrderNode
    this.#last = firsts[this.#reverse ? --this.#slot : this.#slot++]
    return this.#last
  }

  #enterLeaf(): boolean {
    const order = this.#order
    const rest = this.#remaining()
    const leaf = rest && order.root.firstLeaf(rest, this.#reverse, this.#isWanted)
    this.#rest = leaf && rest
    this.#leaf = leaf
    this.#last = NONE
    this.#changes = order.changes
    this.#slot = this.#stop
    if (rest === undefined || leaf === undefined) return false
    const { low, high } = rest
    const from = low <= leaf.low ? 0 : order.slotOf(leaf, low)
    const isCut = high !== undefined && (leaf.high === undefined || high < leaf.high)
    const to = isCut ? Math.max(from, order.slotOf(leaf, high)) : leaf.firsts.length
    this.#slot = this.#reverse ? to : from
    this.#stop = this.#reverse ? from : to
    return true
  }

  #remaining(): KeyRange | undefined {
    const leaf = this.#leaf
    let rest = this.#rest
    if (rest === undefined) return undefined
    if (this.#changes !== this.#order.changes) {
      if (this.#last !== NONE) rest = beyond(rest, this.#entries.key(this.#last), this.#reverse)
    } else if (leaf !== undefined) {
      if (this.#reverse) rest = endingBefore(rest, leaf.low)
      else if (leaf.high === undefined) return undefined
      else rest = startingAt(rest, leaf.high)
    }
    return rest.high === undefined || rest.low < rest.high ? rest : undefined
  }
}
