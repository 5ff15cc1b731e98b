/**
 * Recent versions, held as bytes: those committed since a checkpoint, or those that a transaction has written.
 *
 *   entries    every version, in the order of timestamps. The log is written from these bytes
 *   chains     a hash table from a key to its versions. It catches up while the disk works, or at a read
 *   order      the keys in order, with timestamp bounds. It catches up at a scan, when idle, or at a checkpoint
 *
 * Adding a version touches only the first, so a write makes no object and searches nothing.
 */
import type { Bytes } from '../../../bytes.js'
import type { KeyRange } from '../../key-range.js'
import type { Steps } from '../../steps.js'
import type { Cursor, Version } from '../../version.js'
import { Chains } from './chains.js'
import { Entries, FIRST, NONE, UNWRITTEN } from './entries.js'
import { KeyOrder } from './key-order.js'
import { KeyWalk } from './key-walk.js'
import type { OrderNode } from './order-node.js'

export class Memtable {
  readonly entries: Entries
  readonly #chains: Chains
  #order: KeyOrder | undefined

  /** `expectedCount` spares a large one from growing, which would hold up the event loop. */
  constructor(expectedCount?: number) {
    this.entries = new Entries(expectedCount)
    this.#chains = new Chains(this.entries, expectedCount)
  }

  /** With every entry in them. */
  get chains(): Chains {
    this.index()
    return this.#chains
  }

  /** Does now what the next read would have to do first. */
  index(): void {
    this.#chains.catchUp()
  }

  hasVersionsAt(snapshotTs: number): boolean {
    return this.entries.end > FIRST && this.entries.ts(FIRST) <= snapshotTs
  }

  /** The entry of the newest version of `key` at or before `snapshotTs`, or `NONE`. */
  entryOf(key: Bytes, snapshotTs: number): number {
    const first = this.hasVersionsAt(snapshotTs) ? this.chains.find(key) : NONE
    return first === NONE ? NONE : this.#entryAt(first, snapshotTs)
  }

  find(key: Bytes, snapshotTs: number): Version | undefined {
    const entry = this.entryOf(key, snapshotTs)
    return entry === NONE ? undefined : this.entries.version(entry, key)
  }

  /** The key order, with every version at or before `ts` sorted in. Newer ones cost an old snapshot nothing. */
  orderThrough(ts: number): KeyOrder {
    const order = this.#lazyOrder()
    order.catchUp(this.entries.firstAfter(ts))
    return order
  }

  /** Does in steps what the next scan would have to do at once. */
  sortIn(): Steps {
    return this.#lazyOrder().sortIn(this.entries.end)
  }

  /** For each key in the range, its newest version at or before `snapshotTs`, tombstones included. */
  visible(range: KeyRange, reverse: boolean, snapshotTs: number): Cursor {
    const walk = this.#walk(range, reverse, snapshotTs, (node) => node.minTs <= snapshotTs)
    return {
      next: () => {
        for (let first = walk.next(); first !== NONE; first = walk.next()) {
          const entry = this.#entryAt(first, snapshotTs)
          if (entry !== NONE) return this.entries.version(entry)
        }
        return undefined
      },
    }
  }

  /**
   * Every version in the range, by key and timestamp. Of the key `range.low`, only those after `afterTs`. Keys
   * that were first written after `throughTs` may be left out.
   */
  versions(range: KeyRange, afterTs = 0, throughTs = Infinity): Cursor {
    const { entries, chains } = this
    const walk = this.#walk(range, false, throughTs, (node) => node.minTs <= throughTs)
    let entry = walk.next()
    if (entry !== NONE && afterTs >= entries.ts(entry) && entries.compareKey(entry, range.low) === 0) {
      entry = chains.newer(chains.at(entry, afterTs)) || walk.next()
    }
    let key: Bytes | undefined
    return {
      next(): Version | undefined {
        if (entry === NONE) return undefined
        const version = entries.version(entry, key)
        const newer = chains.newer(entry)
        key = newer === NONE ? undefined : version.key
        entry = newer || walk.next()
        return version
      },
    }
  }

  /** The keys in the range that have a version after `ts`. */
  *keysChangedAfter(ts: number, range: KeyRange): Generator<Bytes> {
    const { entries, chains } = this
    if (entries.firstAfter(ts) === entries.end) return
    const walk = this.#walk(range, false, Infinity, (node) => node.maxTs > ts)
    for (let first = walk.next(); first !== NONE; first = walk.next()) {
      if (entries.ts(chains.newest(first)) > ts) yield entries.key(first)
    }
  }

  /** Takes back the commits after `ts`. No reader may have a snapshot with any of them. */
  dropAfter(ts: number): void {
    this.entries.dropFrom(this.entries.firstAfter(ts))
    this.#forgetIndexes()
  }

  /** Drops everything, and uses the memory again. Nobody may still be reading it. */
  clear(): void {
    this.entries.clear()
    this.#forgetIndexes()
  }

  #forgetIndexes(): void {
    this.#chains.clear()
    this.#order = undefined
  }

  #lazyOrder(): KeyOrder {
    const { chains } = this
    this.#order ??= new KeyOrder(this.entries, chains)
    return this.#order
  }

  #walk(
    range: KeyRange,
    reverse: boolean,
    throughTs: number,
    isWanted: (node: OrderNode) => boolean,
  ): KeyWalk {
    return new KeyWalk(this.orderThrough(throughTs), this.entries, range, reverse, isWanted)
  }

  #entryAt(first: number, snapshotTs: number): number {
    const entry = this.#chains.at(first, snapshotTs)
    return this.entries.valueLength(entry) === UNWRITTEN ? NONE : entry
  }
}
