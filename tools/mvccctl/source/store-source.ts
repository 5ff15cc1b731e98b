import { tablePrefix } from '../../../src/api/keyspace-codec.js'
import { statsOf } from '../../../src/api/stats.js'
import { deadlineAt } from '../../../src/derived/deadlines.js'
import { Derivation } from '../../../src/derived/derivation.js'
import { storedDeadline } from '../../../src/derived/live-rows.js'
import { isBeingDropped } from '../../../src/derived/table-drop.js'
import { NEVER } from '../../../src/mvcc/deriver.js'
import type { KeyRange } from '../../../src/mvcc/key-range.js'
import type { Encodings } from '../../../src/mvcc/settings.js'
import { FrozenHistory } from '../../../src/mvcc/transactions/durable-view.js'
import type { Cursor, Version } from '../../../src/mvcc/version.js'
import type { Store } from '../../../src/storage/store.js'
import { counted, grouped } from '../terminal/figures.js'
import { showProgress } from '../terminal/progress.js'
import { bytesOf, filtered, inBatches, limited } from './batches.js'
import { type Batches, type Fate, ORDINARY, type Query, type Source } from './source.js'
import { StoreIndexes } from './store-indexes.js'

/** A store that was opened offline. Nothing in it moves, so readers need no pins. */
export class StoreSource implements Source {
  readonly store: Store
  readonly nextTs: number
  readonly encodings: readonly Encodings[]
  readonly indexes: StoreIndexes
  readonly #derivation: Derivation | undefined
  readonly #now: number

  /** Deadlines are judged by `now`, however long the command takes. */
  constructor(store: Store, now = store.engine.now()) {
    this.store = store
    this.nextTs = store.engine.oracle.last + 1
    this.encodings = store.engine.settings.encodings
    this.indexes = new StoreIndexes(store)
    this.#derivation = Derivation.find(store.engine)
    this.#now = now
  }

  versions(range: KeyRange): Batches {
    return this.#read(new FrozenHistory(this.store.engine).versions(range))
  }

  entries({ range, asOf, reverse = false, limit }: Query): Batches {
    const { engine } = this.store
    if (asOf !== undefined) this.checkAsOf(asOf)
    const stored = engine.store.scan(range, reverse, asOf ?? engine.durableTs)
    if (!this.#derivation?.catalog.mayHideIn(range)) return this.#read(stored, limit)
    const isPresent = (version: Version): boolean => {
      const { expired, dropped } = this.fateOf(version, asOf)
      return !expired && !dropped
    }
    return limited(filtered(this.#read(stored), isPresent), limit)
  }

  fateOf({ key, ts, isTombstone }: Version, asOf?: number): Fate {
    const derivation = this.#derivation
    if (!derivation?.catalog.mayHide(key)) return ORDINARY
    const { store, derived, collector, durableTs } = derivation.engine
    // Why a row was deleted is known only while the snapshot before is kept.
    if (isTombstone)
      return ts > collector.oldestReadableTs && derivation.isExpiry(key, ts) ? { expired: true } : ORDINARY
    const snapshotTs = asOf ?? durableTs
    const deadline = deadlineAt(derived, key, ts)
    const fate = deadline === NEVER ? ORDINARY : { expiresAt: deadline }
    const clock = asOf === undefined ? this.#now : derivation.clockAt(asOf)
    const isAbsent =
      deadline <= clock ||
      (derivation.catalog.drops.has(key) && storedDeadline(derivation, key, snapshotTs) <= clock)
    // A version that was replaced may have been replaced in time.
    if (!isAbsent || store.peek(key, snapshotTs)?.ts !== ts) return fate
    return deadline <= clock ? { ...fate, expired: true } : { ...fate, dropped: true }
  }

  isDropping(table: string | undefined): boolean {
    const derivation = this.#derivation
    return table !== undefined && derivation !== undefined && isBeingDropped(derivation, tablePrefix(table))
  }

  checkAsOf(ts: number): void {
    this.store.engine.assertReadable(ts, 'The timestamp', this.nextTs)
  }

  close(): Promise<void> {
    return this.store.close()
  }

  async *#read(cursor: Cursor, limit?: number): Batches {
    let read = 0
    for await (const batch of inBatches(cursor, bytesOf, limit)) {
      read += batch.length
      showProgress(() => `Read ${grouped(read)} of ${counted(statsOf(this.store).versions, 'version')}`)
      yield batch
    }
  }
}
