import { DatabaseHandle } from '../../../src/api/database.js'
import { tablePrefix } from '../../../src/api/keyspace-codec.js'
import { toBytes } from '../../../src/bytes.js'
import { Derivation } from '../../../src/derived/derivation.js'
import { StoredIndex } from '../../../src/derived/stored-index.js'
import type { Database, IndexRange } from '../../../src/index.js'
import type { Version } from '../../../src/mvcc/version.js'
import type { Store } from '../../../src/storage/store.js'
import { bytesOf, inBatches } from './batches.js'
import type { Batches, IndexedRow, Indexes, ListedIndex } from './source.js'

const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' } as const

/** Rows are read through the public API. Only the catalog knows of an index that is half dropped. */
export class StoreIndexes implements Indexes {
  readonly #store: Store
  readonly #listed = new WeakMap<ListedIndex, StoredIndex>()

  constructor(store: Store) {
    this.#store = store
  }

  list(): ListedIndex[] {
    const items = Derivation.find(this.#store.engine)?.catalog.items ?? []
    return items
      .filter((item) => item instanceof StoredIndex)
      .sort(({ record: a }, { record: b }) =>
        (a.keyspace === b.keyspace ? a.name < b.name : a.keyspace < b.keyspace) ? -1 : 1,
      )
      .map((stored) => {
        const { keyspace, name, on, unique, multi, valueEncoding, dropped } = stored.record
        const state = dropped ? 'dropping' : stored.isReady ? 'ready' : 'building'
        const table = keyspace || undefined
        const index: ListedIndex = {
          table,
          name,
          on,
          unique,
          multi,
          valueEncoding,
          state,
          sinceTs: stored.ts,
        }
        this.#listed.set(index, stored)
        return index
      })
  }

  countEntries(index: ListedIndex): number {
    const { derived, durableTs } = this.#store.engine
    return derived.at(durableTs).tally((this.#listed.get(index) as StoredIndex).entries).keys
  }

  rows(
    { table, name }: ListedIndex,
    range: IndexRange<unknown>,
    asOf: number | undefined,
  ): Batches<IndexedRow> {
    const db: Database<Uint8Array, Uint8Array> = new DatabaseHandle(this.#store, BINARY)
    const tx = db.begin({ readOnly: true, asOf })
    const keyspace = table === undefined ? tx : tx.table(db.table<Uint8Array, Uint8Array>(table, BINARY))
    const entries = keyspace.index<unknown>(name).scan(range)
    const prefix = table === undefined ? '' : tablePrefix(table)
    const next = (): IndexedRow | undefined => {
      const { done, value: entry } = entries.next()
      if (done) return undefined
      // The public entry does not say which commit wrote the row.
      const version = this.#store.engine.store.find(prefix + toBytes(entry.key), tx.snapshotTs) as Version
      return { indexKey: entry.indexKey, version }
    }
    return inBatches({ next }, ({ version }) => bytesOf(version))
  }
}
