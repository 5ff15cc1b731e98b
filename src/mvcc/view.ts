import type { Bytes } from '../bytes.js'
import type { KeyRange } from './key-range.js'
import type { Predicate, ReadSet } from './transactions/read-set.js'
import type { WriteSet } from './transactions/write-set.js'
import type { Version } from './version.js'

/** A cursor over keys that have a value. Close it when done, finished or not. */
export interface Scan<Found = Version> {
  next(): Found | undefined
  close(): void
}

/** One consistent state of the store, for as long as its owner lasts. */
export interface View {
  readonly snapshotTs: number
  /** The time by which it judges deadlines. */
  readonly clock: number
  /** What it shows on top of the snapshot. */
  readonly writes?: WriteSet
  /** Where it notes what it reads. */
  readonly reads?: ReadSet
  assertActive(): void
  /** `undefined` or a tombstone if the key has no value. The value is good until the next read. */
  peek(key: Bytes): Version | undefined
  /** `peek`, without its own writes, at what `snapshotTs` was when the read began. */
  peekCommitted(key: Bytes, snapshotTs: number): Version | undefined
  /** Without `readsValues`, the caller learns only which keys exist. Only a transaction takes a predicate. */
  scan(range: KeyRange, reverse: boolean, readsValues: boolean, predicate?: Predicate): Scan
  count(range: KeyRange): number
  /** Another scan of its snapshot, which keeps that readable, and fails once the view has ended. */
  guard<Found>(scan: Scan<Found>): Scan<Found>
}

/** `guard`, for a view that keeps its snapshot readable anyway. */
export function whileActive<Found>(
  view: View,
  scan: Pick<Scan<Found>, 'next'> & Partial<Scan<Found>>,
): Scan<Found> {
  return {
    next: () => {
      view.assertActive()
      return scan.next()
    },
    close: () => scan.close?.(),
  }
}

/** Counts by walking, and closes the scan. */
export function countUpTo(scan: Scan<unknown>, limit: number): number {
  try {
    let count = 0
    while (count < limit && scan.next() !== undefined) count++
    return count
  } finally {
    scan.close()
  }
}
