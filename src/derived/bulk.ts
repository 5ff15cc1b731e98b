/** For an import, which brings rows and their indexes at once, and must leave all of them or none. */
import type { Bytes } from '../bytes.js'
import { tupleKeys } from '../codec/tuple.js'
import { NEVER } from '../mvcc/deriver.js'
import type { Verdict } from '../mvcc/engine.js'
import { contains } from '../mvcc/key-range.js'
import type { NewEncodings } from '../mvcc/settings.js'
import { encodeNumber } from '../mvcc/sortable-number.js'
import type { WriteSet } from '../mvcc/transactions/write-set.js'
import type { Version } from '../mvcc/version.js'
import { Batch } from './batch.js'
import { Catalog } from './catalog.js'
import type { Derivation } from './derivation.js'
import { CLOCK, deadlineKey, encodeIndexId, INDEX_RECORD, queueKey } from './layout.js'
import { encodeIndexRecord, type IndexDefinition, StoredIndex } from './stored-index.js'

export interface Entry {
  readonly key: Bytes
  readonly value: Bytes
}

/** The indexes as a store that had no others would hold them. */
export function provisionalIndexes(definitions: readonly IndexDefinition[]): StoredIndex[] {
  return definitions.map((definition, id) => new StoredIndex(INDEX_RECORD + encodeIndexId(id), 0, definition))
}

/** Throws if the index cannot take the row. */
export function entriesOf(index: StoredIndex, version: Version): Entry[] {
  const row = version.key
  return index
    .keysOf(index.decode(version))
    .map((indexKey) => ({ key: index.entryKey(indexKey, row), value: index.entryValue(row) }))
}

/** What two entries with the same key stand for. Only a unique index has such. */
export function duplicateIn(
  indexes: readonly StoredIndex[],
  ...entries: [Entry, Entry]
): { index: StoredIndex; indexKey: unknown; rows: Bytes[] } {
  const [{ key }] = entries
  const index = indexes.find((each) => contains(each.entries, key)) as StoredIndex
  const tuple = tupleKeys.decode(key.slice(index.entries.low.length)) as unknown[]
  const indexKey = typeof index.record.on === 'string' ? tuple[0] : tuple
  return { index, indexKey, rows: entries.map(({ value }) => index.rowAt(key + value, key.length)) }
}

/** The entries of a store's first commit, in no order and without a store to look things up in. */
export class FirstEntries {
  readonly indexes: readonly StoredIndex[]
  readonly #ts: number
  readonly #catalog = new Catalog()
  readonly #items: Entry[] = []

  constructor(definitions: readonly IndexDefinition[], ts: number) {
    this.indexes = provisionalIndexes(definitions)
    this.#ts = ts
    for (const { key, record } of this.indexes) this.#list(key, encodeIndexRecord(record))
  }

  of(version: Version, deadline = NEVER): Entry[] {
    const row = version.key
    const { indexes, deadlines } = this.#catalog
    const entries = indexes.has(row)
      ? indexes.itemsAt([row]).flatMap((index) => entriesOf(index, version))
      : []
    if (deadline === NEVER) return entries
    if (!deadlines.has(row)) this.#list(this.#catalog.deadlinesMarkFor(row, 0), '')
    entries.push(
      { key: deadlineKey(row), value: encodeNumber(deadline) },
      { key: queueKey(deadline, row), value: '' },
    )
    return entries
  }

  /** Those that belong to no row. */
  finish(now: number): Entry[] {
    return this.#catalog.deadlines.size === 0
      ? this.#items
      : [...this.#items, { key: CLOCK, value: encodeNumber(now) }]
  }

  #list(key: Bytes, value: Bytes): void {
    this.#items.push({ key, value })
    this.#catalog.apply(key, value, this.#ts, this.#ts)
  }
}

/** Commits `writes` and declares new indexes in one step. It validates no reads, and leaves the builds to chores. */
export function commitWithIndexes(
  derivation: Derivation,
  writes: WriteSet,
  definitions: readonly IndexDefinition[],
  used: NewEncodings,
): Verdict {
  const { engine, catalog } = derivation
  engine.assertCanCommit()
  const batch = new Batch(derivation, writes, engine.now())
  for (const row of writes.keys()) {
    catalog.assertNotDropping(row)
    batch.follow(row)
  }
  for (const definition of definitions)
    batch.changeCatalog(
      catalog.unusedIndexKey(),
      encodeIndexRecord({ ...definition, unbuilt: definition.rows }),
    )
  return batch.finish().conflicts.length > 0 ? batch.conflicts : derivation.commit(batch, used)
}
