/**
 * Works out the entries of one commit, in the step that orders it. It compares each written row with the newest
 * version, whatever snapshot the writer had. So entries never conflict by themselves, and a unique index holds at
 * every isolation level.
 */
import { type Bytes, lend, type Span, spanOf } from '../bytes.js'
import { tupleKeys } from '../codec/tuple.js'
import { type DerivedWrites, NEVER } from '../mvcc/deriver.js'
import type { Engine } from '../mvcc/engine.js'
import { encodeNumber } from '../mvcc/sortable-number.js'
import type { RawConflict } from '../mvcc/transactions/validation.js'
import { WriteSet } from '../mvcc/transactions/write-set.js'
import type { Version } from '../mvcc/version.js'
import type { Catalog } from './catalog.js'
import { deadlineAt } from './deadlines.js'
import { CLOCK, deadlineKey, queueKey } from './layout.js'
import type { StoredIndex } from './stored-index.js'

export const EMPTY: Span = spanOf('')

/** What a store's batches share. */
export interface BatchHost {
  readonly engine: Engine
  readonly catalog: Catalog
  /** The clock's newest entry, if that is known. */
  recordedClock: number | undefined
  /** Counts the deadlines that were written, so that sweeps can keep up. */
  deadlinesWritten: number
}

/** A row wants a unique key that another has. That one may still give it up in this commit. */
interface Claim {
  readonly index: StoredIndex
  readonly indexKey: Bytes
  readonly row: Bytes
}

export class Batch implements DerivedWrites {
  readonly rows: WriteSet
  readonly entries = new WriteSet()
  readonly conflicts: RawConflict[] = []
  readonly now: number
  readonly #host: BatchHost
  readonly #claims: Claim[] = []
  #catalogChanges: Map<Bytes, Bytes | undefined> | undefined
  #recordsClock = false

  constructor(host: BatchHost, rows: WriteSet, now: number) {
    this.#host = host
    this.rows = rows
    this.now = now
  }

  /** Without a value it removes the item. The catalog follows once the commit is ordered. */
  changeCatalog(key: Bytes, value: Bytes | undefined): void {
    this.#catalogChanges ??= new Map()
    this.#catalogChanges.set(key, value)
    this.entries.set(key, value === undefined ? undefined : lend(value))
  }

  /** Writes the entries that follow from the commit's write of `row`. */
  follow(row: Bytes): void {
    const { catalog } = this.#host
    const indexes: StoredIndex[] = []
    if (catalog.indexes.size > 0)
      catalog.indexes.forEachAt(row, (index) => index.hasReached(row) && indexes.push(index))
    let deadline = this.rows.hasDeadlines ? (this.rows.deadlineOf(row) ?? NEVER) : NEVER
    // Such a row must neither be refused a unique key nor take one.
    if (deadline <= this.now && indexes.some(({ record }) => record.unique)) {
      this.rows.set(row, undefined)
      deadline = NEVER
    }
    if (indexes.length > 0) this.#followInIndexes(row, indexes)
    this.#followDeadline(row, deadline)
  }

  delete(row: Bytes): void {
    this.rows.set(row, undefined)
    this.follow(row)
  }

  hasExpired(row: Bytes): boolean {
    const { engine, catalog } = this.#host
    return catalog.deadlines.has(row) && deadlineAt(engine.derived, row, Infinity) <= this.now
  }

  addEntry(index: StoredIndex, indexKey: Bytes, row: Bytes): void {
    const key = index.entryKey(indexKey, row)
    if (!index.record.unique) this.entries.set(key, EMPTY)
    else if (this.#holderOf(index, key) === undefined) this.entries.set(key, lend(index.entryValue(row)))
    else this.#claims.push({ index, indexKey, row })
  }

  /** For when every row has been followed. */
  finish(): this {
    for (const claim of this.#claims) this.#settle(claim)
    const { catalog, recordedClock } = this.#host
    this.#recordsClock = (catalog.deadlines.size > 0 || this.rows.hasDeadlines) && recordedClock !== this.now
    if (this.#recordsClock) this.entries.set(CLOCK, lend(encodeNumber(this.now)))
    return this
  }

  onOrdered(ts: number): void {
    const { catalog, engine } = this.#host
    if (this.#recordsClock) this.#host.recordedClock = this.now
    if (this.#catalogChanges === undefined) return
    for (const [key, value] of this.#catalogChanges)
      catalog.apply(key, value, ts, engine.pending.acknowledgedTs)
  }

  #followInIndexes(row: Bytes, indexes: readonly StoredIndex[]): void {
    const before = keysIn(indexes, this.#host.engine.store.peek(row, Infinity))
    const after = keysIn(indexes, this.rows.find(row))
    for (let at = 0; at < indexes.length; at++) {
      const index = indexes[at]
      for (const gone of without(before[at], after[at]))
        this.entries.set(index.entryKey(gone, row), undefined)
      for (const added of without(after[at], before[at])) this.addEntry(index, added, row)
    }
  }

  #followDeadline(row: Bytes, deadline: number): void {
    const { engine, catalog } = this.#host
    const isMarked = catalog.deadlines.has(row)
    const old = isMarked ? deadlineAt(engine.derived, row, Infinity) : NEVER
    // Written even if it is the same, so that a deadline has the timestamp of the version that it belongs to.
    if (deadline !== NEVER) this.entries.set(deadlineKey(row), lend(encodeNumber(deadline)))
    else if (old !== NEVER) this.entries.set(deadlineKey(row), undefined)
    if (deadline === old) return
    if (old !== NEVER) this.entries.set(queueKey(old, row), undefined)
    if (deadline === NEVER) return
    this.entries.set(queueKey(deadline, row), EMPTY)
    this.#host.deadlinesWritten++
    if (isMarked) return
    const mark = catalog.deadlinesMarkFor(row, this.#catalogChanges?.size ?? 0)
    if (!this.#catalogChanges?.has(mark)) this.changeCatalog(mark, '')
  }

  #holderOf(index: StoredIndex, key: Bytes): Bytes | undefined {
    const shortRow = (this.entries.find(key) ?? this.#host.engine.derived.peek(key, Infinity))?.value
    return shortRow === undefined ? undefined : index.record.rows.low + shortRow
  }

  #settle({ index, indexKey, row }: Claim): void {
    const key = index.entryKey(indexKey, row)
    const holder = this.#holderOf(index, key)
    if (holder !== undefined) {
      if (this.rows.find(holder) !== undefined || !this.hasExpired(holder)) {
        const tuple = tupleKeys.decode(indexKey) as unknown[]
        const duplicate = { indexKey: typeof index.record.on === 'string' ? tuple[0] : tuple, row, holder }
        this.conflicts.push({
          type: 'constraint',
          constraint: index.record.name,
          cause: undefined,
          duplicate,
        })
        return
      }
      this.delete(holder)
    }
    this.entries.set(key, lend(index.entryValue(row)))
  }
}

/** The keys of one version in each index. Its value is decoded once, unless their encodings differ. */
function keysIn(indexes: readonly StoredIndex[], version: Version | undefined): (readonly Bytes[])[] {
  const [first] = indexes
  const value = first.decode(version)
  return indexes.map((index) =>
    index.keysOf(index.record.valueEncoding === first.record.valueEncoding ? value : index.decode(version)),
  )
}

function without(keys: readonly Bytes[], unwanted: readonly Bytes[]): readonly Bytes[] {
  if (keys.length === 0 || unwanted.length === 0) return keys
  if (unwanted.length === 1) return keys.filter((key) => key !== unwanted[0])
  const set = new Set(unwanted)
  return keys.filter((key) => !set.has(key))
}
