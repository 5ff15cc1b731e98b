/**
 * Indexes and expiry: entries that follow from rows, and change in the same commit.
 *
 *   a commit's rows -> Batch -> entries      the catalog says which are needed
 *   a read          -> live rows, index reads
 *   Chores          -> commits of their own  builds, drops and sweeps, a slice at a time
 *
 * A store gets this with its first index, deadline or dropped table. Until then the core has no deriver to call.
 */
import type { Bytes } from '../bytes.js'
import type { DerivedWrites, Deriver } from '../mvcc/deriver.js'
import type { Engine } from '../mvcc/engine.js'
import type { NewEncodings } from '../mvcc/settings.js'
import type { Transaction } from '../mvcc/transactions/transaction.js'
import type { RawConflict } from '../mvcc/transactions/validation.js'
import { WriteSet } from '../mvcc/transactions/write-set.js'
import type { VersionStore } from '../mvcc/versions/version-store.js'
import { Batch } from './batch.js'
import { Catalog } from './catalog.js'
import { Chores } from './chores.js'
import { clockAt, deadlineAt } from './deadlines.js'
import { CATALOG } from './layout.js'
import { Sweeper, type SweepHost } from './sweeper.js'
import { findDerivedConflicts } from './validation.js'

export function readCatalog(derived: VersionStore, ts: number): Catalog {
  const catalog = new Catalog()
  const items = derived.at(ts).scan(CATALOG, false)
  for (let item = items.next(); item !== undefined; item = items.next())
    catalog.apply(item.key, item.value, item.ts, ts)
  return catalog
}

export class Derivation implements Deriver, SweepHost {
  readonly engine: Engine
  readonly catalog: Catalog
  readonly chores: Chores
  readonly sweeper: Sweeper
  recordedClock: number | undefined
  deadlinesWritten = 0

  private constructor(engine: Engine) {
    this.engine = engine
    this.chores = new Chores(engine)
    this.sweeper = new Sweeper(this)
    this.catalog = readCatalog(engine.derived, engine.pending.orderedTs)
  }

  /** `undefined` if the store has never needed one. */
  static find(engine: Engine): Derivation | undefined {
    return engine.deriver as Derivation | undefined
  }

  static of(engine: Engine): Derivation {
    engine.deriver ??= new Derivation(engine)
    return engine.deriver as Derivation
  }

  /** For an engine that has just been recovered. */
  static resume(engine: Engine): void {
    if (!engine.derived.isEmpty) Derivation.of(engine)
  }

  watches(key: Bytes, now: number): boolean {
    const { catalog } = this
    return (
      catalog.indexes.has(key) ||
      catalog.mayHide(key) ||
      (catalog.deadlines.size > 0 && now !== this.recordedClock)
    )
  }

  validate(transaction: Transaction, now: number): RawConflict[] {
    return findDerivedConflicts(this.engine, this.catalog, transaction, now)
  }

  derive(writes: WriteSet, now: number): DerivedWrites {
    const batch = new Batch(this, writes, now)
    for (const row of writes.keys()) {
      if (this.catalog.drops.size > 0) this.catalog.assertNotDropping(row)
      batch.follow(row)
    }
    this.sweeper.keepUp(now)
    return batch.finish()
  }

  /** Throws if the store cannot take a commit now. Constraints do not run on such a commit of the store's own. */
  newBatch(): Batch {
    this.engine.assertCanCommit()
    return new Batch(this, new WriteSet(), this.engine.now())
  }

  /** The batch must be finished, and have no conflict. */
  commit(batch: Batch, used?: NewEncodings): Promise<number> {
    try {
      return this.engine.sequencer.order(batch.rows, batch, used, batch.now)
    } finally {
      batch.rows.release()
    }
  }

  dropAfter(ts: number): void {
    this.catalog.dropAfter(ts)
    this.recordedClock = undefined
  }

  clockAt(ts: number): number {
    return clockAt(this.engine.derived, ts)
  }

  isExpiry(key: Bytes, ts: number): boolean {
    return this.catalog.deadlines.has(key) && deadlineAt(this.engine.derived, key, ts - 1) <= this.clockAt(ts)
  }
}
