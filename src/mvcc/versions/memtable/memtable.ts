/**
 * Recent versions, held as bytes: those committed since a checkpoint, or those that a transaction has written.
 *
 *   entries    every version, in the order of timestamps. The log is written from these bytes
 *   key table  from a key to its newest version. It catches up while the disk works, or at a read
 *   chains     links among the versions of a key. They catch up with the order, or at a read of an old snapshot
 *   order      the keys in order, with timestamp bounds. It catches up at a scan, when idle, or at a checkpoint
 *
 * Adding a version touches only the first, so a write makes no object and searches nothing.
 */
import type { Bytes } from '../../../bytes.js'
import type { KeyRange } from '../../key-range.js'
import type { Steps } from '../../steps.js'
import type { Cursor, Version } from '../../version.js'
import type { RangeNode } from '../range-node.js'
import type { Layer } from '../state.js'
import { Chains } from './chains.js'
import { Entries, FIRST, NONE, UNWRITTEN } from './entries.js'
import { KeyOrder } from './key-order.js'
import { KeyTable } from './key-table.js'
import { KeyWalk } from './key-walk.js'

/** A read goes back this many versions before it asks for the links of a search. */
const MAX_STEPS_BACK = 8
const MAX_EXPECTED_COUNT = 2 ** 20

export class Memtable implements Layer {
  readonly entries: Entries
  readonly #keys: KeyTable
  #chains: Chains | undefined
  #order: KeyOrder | undefined
  #drops = 0

  /** It makes room for as much as `model` holds, since growing would hold up the event loop. */
  constructor(model?: Memtable) {
    const expected = (count: number): number => Math.min(Math.ceil(1.125 * count), MAX_EXPECTED_COUNT)
    this.entries = new Entries(expected(model?.entries.count ?? 0))
    this.#keys = new KeyTable(this.entries, expected(model === undefined ? 0 : model.#keys.size))
  }

  /** With every entry linked. */
  get chains(): Chains {
    const chains = this.#lazyChains()
    chains.catchUp(this.entries.end)
    return chains
  }

  /** Does now what the next read would have to do first. */
  index(): void {
    this.#keys.catchUp()
  }

  /** Of its newest commit, if it has one. */
  get lastTs(): number | undefined {
    return this.entries.count === 0 ? undefined : this.entries.ts(this.entries.end - 1)
  }

  hasVersionsAt(snapshotTs: number): boolean {
    return this.entries.end > FIRST && this.entries.ts(FIRST) <= snapshotTs
  }

  /** The entry of the newest version of `key` at or before `snapshotTs`, or `NONE`. */
  entryOf(key: Bytes, snapshotTs: number): number {
    if (!this.hasVersionsAt(snapshotTs)) return NONE
    this.index()
    let entry = this.#keys.newestOf(key)
    for (let steps = 1; entry !== NONE && this.entries.ts(entry) > snapshotTs; steps++) {
      entry = steps < MAX_STEPS_BACK ? this.#keys.older(entry) : this.chains.at(entry, snapshotTs)
    }
    return this.#unlessUnwritten(entry)
  }

  /** Unlike a page's, its value stays good. */
  peek(key: Bytes, snapshotTs: number): Version | undefined {
    const entry = this.entryOf(key, snapshotTs)
    return entry === NONE ? undefined : this.entries.version(entry, key)
  }

  nodesThrough(snapshotTs: number): RangeNode {
    return this.#orderThrough(snapshotTs).root
  }

  /** Does in steps what the next scan would have to do at once. */
  *sortIn(): Steps {
    const drops = this.#drops
    const steps = this.#lazyOrder().sortIn(this.entries.end)
    // After a drop, the entries that it set out to sort are no longer all there.
    while (drops === this.#drops && !steps.next().done) yield
  }

  /** For each key in the range, its newest version at or before `snapshotTs`, tombstones included. */
  visible(range: KeyRange, reverse: boolean, snapshotTs: number): Cursor {
    const chains = this.#lazyChains()
    const walk = this.#walk(range, reverse, snapshotTs, (node) => node.minTs <= snapshotTs)
    return {
      next: () => {
        for (let first = walk.next(); first !== NONE; first = walk.next()) {
          const entry = this.#unlessUnwritten(chains.at(chains.newest(first), snapshotTs))
          if (entry !== NONE) return this.entries.version(entry)
        }
        return undefined
      },
    }
  }

  /**
   * Every version in the range, by key and timestamp. Of the key `range.low`, only those after `afterTs`. Versions
   * after `throughTs` may be left out.
   */
  versions(range: KeyRange, afterTs = 0, throughTs = Infinity): Cursor {
    const { entries } = this
    const chains = this.#lazyChains()
    const walk = this.#walk(range, false, throughTs, (node) => node.minTs <= throughTs)
    let entry = walk.next()
    if (entry !== NONE && afterTs >= entries.ts(entry) && entries.compareKey(entry, range.low) === 0) {
      entry = chains.newer(chains.at(chains.newest(entry), afterTs)) || walk.next()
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
    const { entries } = this
    const chains = this.#lazyChains()
    if (entries.firstAfter(ts) === entries.end) return
    const walk = this.#walk(range, false, Infinity, (node) => node.maxTs > ts)
    for (let first = walk.next(); first !== NONE; first = walk.next()) {
      if (entries.ts(chains.newest(first)) > ts) yield entries.key(first)
    }
  }

  /** Takes back the commits after `ts`. No reader may have a snapshot with any of them. */
  dropAfter(ts: number): void {
    const from = this.entries.firstAfter(ts)
    if (from === this.entries.end) return
    this.#drops++
    this.#keys.dropFrom(from)
    this.entries.dropFrom(from)
    if (this.#chains?.hasReached(from)) this.#forgetOrder()
  }

  /** Drops everything, and uses the memory again. Nobody may still be reading it. */
  clear(): void {
    this.entries.clear()
    this.#keys.clear()
    this.#forgetOrder()
  }

  #forgetOrder(): void {
    this.#chains = undefined
    this.#order = undefined
  }

  #lazyChains(): Chains {
    this.index()
    this.#chains ??= new Chains(this.entries, this.#keys)
    return this.#chains
  }

  #lazyOrder(): KeyOrder {
    const chains = this.#lazyChains()
    this.#order ??= new KeyOrder(this.entries, chains)
    return this.#order
  }

  /** Newer versions cost an old snapshot nothing: they are not sorted in. */
  #orderThrough(ts: number): KeyOrder {
    const order = this.#lazyOrder()
    order.catchUp(this.entries.firstAfter(ts))
    return order
  }

  #walk(
    range: KeyRange,
    reverse: boolean,
    throughTs: number,
    isWanted: (node: RangeNode) => boolean,
  ): KeyWalk {
    return new KeyWalk(this.#orderThrough(throughTs), this.entries, range, reverse, isWanted)
  }

  #unlessUnwritten(entry: number): number {
    return entry !== NONE && this.entries.valueLength(entry) === UNWRITTEN ? NONE : entry
  }
}
