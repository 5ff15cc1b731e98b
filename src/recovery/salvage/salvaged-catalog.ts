import type { Bytes } from '../../bytes.js'
import { Catalog, DROPPING, readCatalogItem } from '../../derived/catalog.js'
import { CATALOG, DROP_MARK } from '../../derived/layout.js'
import { encodeIndexRecord, StoredIndex } from '../../derived/stored-index.js'
import { Version } from '../../mvcc/version.js'
import type { Findings } from '../verify/findings.js'
import { type SalvagedLayers, withSuccessors } from './salvaged-layers.js'

/** What is left of the definitions of indexes, and of the marks of dropped tables. */
export class SalvagedCatalog {
  /** Whether an item may be lost. */
  readonly mayBePartial: boolean
  readonly #newest = new Catalog()
  /** With their history, by which an old snapshot finds a table whole or gone. */
  readonly #drops = new Map<Bytes, Version[]>()

  constructor(derived: SalvagedLayers, bestEffort: boolean, findings: Findings) {
    let mayBePartial = derived.hasDoubtIn(CATALOG)
    const newest: Version[] = []
    for (const [version, successorTs] of withSuccessors(derived.versions(CATALOG, bestEffort))) {
      const { key, ts } = version
      if (key.startsWith(DROP_MARK) && !this.#drops.get(key)?.push(version)) this.#drops.set(key, [version])
      const value = successorTs === Infinity ? version.value : undefined
      if (value === undefined) continue
      if (findings.attempt(() => readCatalogItem(key, value, ts)) !== undefined) newest.push(version)
      else {
        mayBePartial = true
        this.#drops.delete(key)
      }
    }
    // If the drop of an index is lost, two may have one name. The later then counts.
    for (const { key, value, ts } of newest.sort((a, b) => a.ts - b.ts))
      this.#newest.apply(key, value, ts, Infinity)
    this.mayBePartial = mayBePartial
  }

  /** Those that were not dropped. */
  get indexes(): StoredIndex[] {
    const isCurrent = (index: StoredIndex): boolean =>
      this.#newest.index(index.record.keyspace, index.record.name) === index
    return this.#newest.items.filter((item) => item instanceof StoredIndex).filter(isCurrent)
  }

  mayHaveDeadline(row: Bytes): boolean {
    return this.mayBePartial || this.#newest.deadlines.has(row)
  }

  /** A row that was put after a drop began proves that the drop ended, and that the news of it is lost. */
  see(row: Version): void {
    if (this.#newest.drops.size === 0 || row.isTombstone) return
    this.#newest.drops.forEachAt(row.key, ({ key, ts, value }) => {
      if (value === DROPPING && row.ts > ts) this.#drops.delete(key)
    })
  }

  /** For the new store, once every row has been seen. Each index is yet to be built. */
  *entries(): Generator<Version> {
    for (const { key, ts, record } of this.indexes)
      yield Version.of(key, ts, encodeIndexRecord({ ...record, unbuilt: record.rows }))
    for (const versions of this.#drops.values()) yield* versions
  }
}
