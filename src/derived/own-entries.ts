/**
 * What a view's own writes would do to an index. Its commit works that out afresh, so this serves reads alone, and
 * is made by the first of them.
 */
import { type Bytes, spanOf } from '../bytes.js'
import { NEVER } from '../mvcc/deriver.js'
import type { Engine } from '../mvcc/engine.js'
import { KeyMap } from '../mvcc/key-map.js'
import { contains } from '../mvcc/key-range.js'
import { WriteSet } from '../mvcc/transactions/write-set.js'
import type { View } from '../mvcc/view.js'
import { EMPTY } from './batch.js'
import type { StoredIndex } from './stored-index.js'

const ofViews = new WeakMap<View, Map<Bytes, OwnEntries>>()

export class OwnEntries {
  /** Lies over the stored entries, and hides those of the rows that were written. */
  readonly hiding = new WriteSet()
  /** By position, even in a unique index: in the middle of a swap, two rows have one key. */
  readonly added = new WriteSet()
  readonly #engine: Engine
  readonly #index: StoredIndex
  readonly #view: View
  readonly #writes: WriteSet
  /** Of each row that is written now. */
  readonly #positions = new KeyMap<readonly Bytes[]>()
  readonly #changed = new KeyMap<true>()

  private constructor(engine: Engine, index: StoredIndex, view: View, writes: WriteSet) {
    this.#engine = engine
    this.#index = index
    this.#view = view
    this.#writes = writes
    const { rows } = index.record
    for (const row of writes.keysIn(rows)) this.#changed.set(row, true)
    writes.watch((row) => contains(rows, row) && this.#changed.set(row, true))
  }

  /** `undefined` if the view has written none of the index's rows. */
  static of(engine: Engine, index: StoredIndex, view: View): OwnEntries | undefined {
    const { writes } = view
    if (writes === undefined || writes.size === 0) return undefined
    const all = ofViews.get(view) ?? new Map<Bytes, OwnEntries>()
    const own = all.get(index.key) ?? new OwnEntries(engine, index, view, writes)
    ofViews.set(view, all.set(index.key, own))
    for (const row of own.#changed.keys()) own.#catchUp(row)
    return own.#positions.size === 0 ? undefined : own
  }

  #catchUp(row: Bytes): void {
    const index = this.#index
    const written = this.#writes.find(row)
    const hasExpired = (this.#writes.deadlineOf(row) ?? NEVER) <= this.#view.clock
    const keys = index.keysOf(hasExpired ? undefined : index.decode(written))
    const before = this.#positions.get(row)
    if ((before === undefined) !== (written === undefined)) {
      // A rollback brings the stored entries back.
      const value = written === undefined ? spanOf(index.entryValue(row)) : undefined
      const stored = this.#engine.store.peek(row, this.#view.snapshotTs)
      for (const key of index.keysOf(index.decode(stored))) {
        const entryKey = index.entryKey(key, row)
        this.hiding.set(entryKey, value)
        // Reads pass over the key as this row's. If the write is rolled back, nothing else sees another row take it.
        if (index.record.unique) this.#view.reads?.consult(index.record.rows).addKey(entryKey, 0)
      }
    }
    const positions = keys.map((key) => index.positionOf(key, row))
    for (const position of before ?? []) this.added.set(position, undefined)
    for (const position of positions) this.added.set(position, EMPTY)
    if (written === undefined) this.#positions.delete(row)
    else this.#positions.set(row, positions)
    this.#changed.delete(row)
  }
}
