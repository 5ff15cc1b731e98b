import type { Bytes } from '../../bytes.js'
import { MvccError } from '../../errors.js'
import { MAX_TRANSACTION_KEYS } from '../../limits.js'
import { KeyMap } from '../key-map.js'
import { type KeyRange, through } from '../key-range.js'
import type { Version } from '../version.js'
import { Memtable } from '../versions/memtable/memtable.js'

export type Predicate = (version: Version) => boolean

/** One scan, as far as it has gone. */
export class RangeRead {
  readonly range: KeyRange
  readonly #reverse: boolean
  /** For `where`: the test, and the keys that passed it. */
  readonly filter: { readonly predicate: Predicate; readonly matched: KeyMap<true> } | undefined
  lastKey: Bytes | undefined
  reachedEnd = false

  constructor(range: KeyRange, reverse: boolean, predicate: Predicate | undefined) {
    this.range = range
    this.#reverse = reverse
    this.filter = predicate && { predicate, matched: new KeyMap() }
  }

  /** The part of the range that the transaction has learnt something about. */
  get scanned(): KeyRange | undefined {
    if (this.reachedEnd) return this.range
    return this.lastKey === undefined ? undefined : through(this.range, this.lastKey, this.#reverse)
  }
}

/** What a serializable transaction has read from its snapshot. */
export class ReadSet {
  /** Each key whose value or absence was read, with the commit it came from, or 0. */
  readonly keys = new KeyMap<number>()
  readonly ranges: RangeRead[] = []
  /** What it has read of the entries that follow from rows, and the rows that those follow from. */
  derived: ReadSet | undefined
  readonly consulted: KeyRange[] = []
  /** The commits behind keys that were listed or counted, but whose values were not read. */
  #listedFrom: Set<number> | undefined
  /** `keys` again, from the first `keysIn` on, for their order. Each has its step for a timestamp. */
  #ordered: Memtable | undefined

  get dependencies(): number[] {
    const commits = new Set([...this.keys.values(), ...(this.#listedFrom ?? [])])
    commits.delete(0)
    return [...commits].sort((a, b) => a - b)
  }

  addKey(key: Bytes, ts: number): void {
    const { size } = this.keys
    if (size >= MAX_TRANSACTION_KEYS && this.keys.get(key) === undefined) throw tooManyReads()
    this.keys.set(key, ts)
    if (this.keys.size > size) this.#ordered?.entries.add(key, undefined, size + 1, 0)
  }

  /** Those of `keys` that lie in the range, found without walking the others each time. */
  *keysIn(range: KeyRange): Generator<Bytes> {
    if (this.#ordered === undefined) {
      this.#ordered = new Memtable()
      let step = 0
      for (const key of this.keys.keys()) this.#ordered.entries.add(key, undefined, ++step, 0)
    }
    const cursor = this.#ordered.visible(range, false, Infinity)
    for (let version = cursor.next(); version !== undefined; version = cursor.next()) yield version.key
  }

  /** Gives the set for reads of the entries that follow from `rows`. */
  consult(rows: KeyRange): ReadSet {
    if (!this.consulted.includes(rows)) this.consulted.push(rows)
    this.derived ??= new ReadSet()
    return this.derived
  }

  addListed(ts: number): void {
    this.#listedFrom ??= new Set()
    if (this.#listedFrom.size >= MAX_TRANSACTION_KEYS) throw tooManyReads()
    this.#listedFrom.add(ts)
  }

  addRange(read: RangeRead): void {
    if (this.ranges.length >= MAX_TRANSACTION_KEYS) throw tooManyReads()
    this.ranges.push(read)
  }
}

function tooManyReads(): MvccError {
  return new MvccError(
    'MVCC_LIMIT',
    `A serializable transaction may read ${MAX_TRANSACTION_KEYS} keys. Split it, or use snapshot isolation.`,
  )
}
