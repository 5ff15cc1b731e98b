import type { Bytes } from '../../../bytes.js'
import { finish, type Steps } from '../../steps.js'
import { RangeNode } from '../range-node.js'
import type { Chains } from './chains.js'
import { type Entries, FIRST, NONE } from './entries.js'
import { sortByKey } from './sort.js'

const MAX_NODE_LENGTH = 64
/** A new tree leaves room in its nodes. */
const BUILT_NODE_LENGTH = 48
/** Inserting an entry costs about as much as sorting this many anew. */
const INSERTION_COST = 4
const INSERTIONS_PER_STEP = 128
const ENTRIES_PER_STEP = 64 * BUILT_NODE_LENGTH

export class OrderNode extends RangeNode {
  /** In a leaf, the first entry of each of its chains, in key order. */
  readonly firsts: number[]

  constructor(low: Bytes, firsts: number[], children?: OrderNode[]) {
    super(low, children)
    this.firsts = firsts
  }
}

/**
 * A memtable's chains in key order, in a B-tree from which nothing is removed. A commit never waits for it: new
 * entries are sorted in when a reader needs them.
 */
export class KeyOrder {
  root = new OrderNode('', [])
  /** Counts the changes that move keys, after which a walk must find its place again. */
  changes = 0
  readonly #entries: Entries
  readonly #chains: Chains
  /** The entries before this one are sorted in. */
  #end = FIRST

  constructor(entries: Entries, chains: Chains) {
    this.#entries = entries
    this.#chains = chains
  }

  /** Sorts in the entries before `end`, at once. */
  catchUp(end: number): void {
    if (end <= this.#end) return
    this.#chains.catchUp(end)
    if (this.#isWorthRebuilding(end)) finish(this.#rebuild(end))
    while (this.#end < end) this.#insert(this.#end++)
  }

  /** `catchUp` in steps. Commits and readers may come between them. */
  *sortIn(end: number): Steps {
    for (let linked = this.#end; linked < end; yield) {
      linked = Math.min(linked + ENTRIES_PER_STEP, end)
      this.#chains.catchUp(linked)
    }
    if (this.#isWorthRebuilding(end)) yield* this.#rebuild(end)
    while (this.#end < end) {
      this.#insert(this.#end++)
      if (this.#end % INSERTIONS_PER_STEP === 0) yield
    }
  }

  /** How many of the leaf's keys sort before `key`. */
  slotOf({ firsts }: OrderNode, key: Bytes): number {
    let low = 0
    let high = firsts.length
    while (low < high) {
      const middle = (low + high) >>> 1
      if (this.#entries.compareKey(firsts[middle], key) < 0) low = middle + 1
      else high = middle
    }
    return low
  }

  #isWorthRebuilding(end: number): boolean {
    return INSERTION_COST * (end - this.#end) > end + MAX_NODE_LENGTH
  }

  #insert(entry: number): void {
    const sibling = this.#insertUnder(this.root, entry, this.#entries.key(entry))
    if (sibling !== undefined) this.root = this.#parentOf([this.root, sibling])
  }

  /** Gives the node's new sibling, if it had to split. */
  #insertUnder(node: OrderNode, entry: number, key: Bytes): OrderNode | undefined {
    const { children, firsts } = node
    const ts = this.#entries.ts(entry)
    node.minTs = Math.min(node.minTs, ts)
    node.maxTs = Math.max(node.maxTs, ts)
    if (children !== undefined) {
      const at = node.childAt(key)
      const sibling = this.#insertUnder(children[at], entry, key)
      if (sibling !== undefined) children.splice(at + 1, 0, sibling)
    } else if (this.#chains.older(entry) === NONE) {
      const slot = this.slotOf(node, key)
      for (let at = firsts.length; at > slot; at--) firsts[at] = firsts[at - 1]
      firsts[slot] = entry
      this.changes++
    }
    return (children ?? firsts).length > MAX_NODE_LENGTH ? this.#split(node) : undefined
  }

  #split(node: OrderNode): OrderNode {
    const half = MAX_NODE_LENGTH / 2
    const { children, firsts } = node
    const upper = children
      ? this.#parentOf(children.splice(half))
      : this.#leafOf(this.#entries.key(firsts[half]), firsts.splice(half))
    upper.high = node.high
    node.high = upper.low
    node.forget()
    this.#setBounds(node)
    return upper
  }

  *#rebuild(end: number): Steps {
    const unsorted = new Int32Array(end - FIRST)
    let count = 0
    for (let entry = FIRST; entry < end; entry++) {
      if (this.#chains.older(entry) === NONE) unsorted[count++] = entry
      if (entry % (16 * ENTRIES_PER_STEP) === 0) yield
    }
    const order = unsorted.subarray(0, count)
    yield* sortByKey(this.#entries, order)
    let nodes: OrderNode[] = []
    for (let from = 0; from < count; from += BUILT_NODE_LENGTH) {
      const firsts: number[] = []
      for (let at = from; at < Math.min(from + BUILT_NODE_LENGTH, count); at++) firsts.push(order[at])
      const leaf = this.#leafOf(from === 0 ? '' : this.#entries.key(firsts[0]), firsts)
      if (from > 0) nodes[nodes.length - 1].high = leaf.low
      nodes.push(leaf)
      if (from % ENTRIES_PER_STEP === 0) yield
    }
    while (nodes.length > 1) {
      const children = nodes
      nodes = Array.from({ length: Math.ceil(children.length / BUILT_NODE_LENGTH) }, (_, at) =>
        this.#parentOf(children.slice(at * BUILT_NODE_LENGTH, (at + 1) * BUILT_NODE_LENGTH)),
      )
    }
    // A reader may have sorted these entries in meanwhile.
    if (this.#end >= end) return
    this.root = nodes[0]
    this.#end = end
    this.changes++
  }

  #leafOf(low: Bytes, firsts: number[]): OrderNode {
    return this.#setBounds(new OrderNode(low, firsts))
  }

  #parentOf(children: OrderNode[]): OrderNode {
    const parent = new OrderNode(children[0].low, [], children)
    parent.high = children[children.length - 1].high
    return this.#setBounds(parent)
  }

  #setBounds(node: OrderNode): OrderNode {
    let minTs = Infinity
    let maxTs = 0
    for (const first of node.firsts) {
      minTs = Math.min(minTs, this.#entries.ts(first))
      maxTs = Math.max(maxTs, this.#entries.ts(this.#chains.newest(first)))
    }
    for (const child of node.children ?? []) {
      minTs = Math.min(minTs, child.minTs)
      maxTs = Math.max(maxTs, child.maxTs)
    }
    node.minTs = minTs
    node.maxTs = maxTs
    return node
  }
}
