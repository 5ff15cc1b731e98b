/**
 * All that the core knows of indexes and expiry. Both are entries that follow from rows. They have layers of their
 * own, since every byte key is the user's, and they share the rows' timestamps, commits, snapshots and horizons.
 */
import type { Bytes } from '../bytes.js'
import type { Transaction } from './transactions/transaction.js'
import type { RawConflict } from './transactions/validation.js'
import type { WriteSet } from './transactions/write-set.js'

/** The deadline of a row that has none. */
export const NEVER = Infinity

/** The entries of one commit. */
export interface DerivedWrites {
  readonly entries: WriteSet
  /** Any of these refuses the commit. */
  readonly conflicts: RawConflict[]
  onOrdered(ts: number): void
}

/** `now` is the clock of the commit that is being made. */
export interface Deriver {
  /** False if a commit of `key` alone needs nothing from `derive`. */
  watches(key: Bytes, now: number): boolean
  /** The conflicts that a look at the rows alone does not find. */
  validate(transaction: Transaction, now: number): RawConflict[]
  /** Works from the newest state. It may add the deletes of expired rows to `writes`. */
  derive(writes: WriteSet, now: number): DerivedWrites
  /** The commits after `ts` were taken back. */
  dropAfter(ts: number): void
  /** What the clock said at the last commit up to `ts`. */
  clockAt(ts: number): number
  /** Whether the delete of `key` at `ts` removed a row that had expired. */
  isExpiry(key: Bytes, ts: number): boolean
}
