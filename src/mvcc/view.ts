import type { Bytes } from '../bytes.js'
import type { KeyRange } from './key-range.js'
import type { Cursor, Version } from './version.js'

/** A cursor over keys that have a value. Close it when done, finished or not. */
export interface Scan extends Cursor {
  close(): void
}

/** One consistent state of the store, for as long as its owner lasts. */
export interface View {
  /** `undefined` or a tombstone if the key has no value. The value is good until the next read. */
  peek(key: Bytes): Version | undefined
  /** Without `readsValues`, the caller learns only which keys exist. */
  scan(range: KeyRange, reverse: boolean, readsValues: boolean): Scan
  count(range: KeyRange): number
}

/** Counts by walking, and closes the scan. */
export function countUpTo(scan: Scan, limit: number): number {
  try {
    let count = 0
    while (count < limit && scan.next() !== undefined) count++
    return count
  } finally {
    scan.close()
  }
}
