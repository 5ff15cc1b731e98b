import type { Bytes } from '../bytes.js'
import type { KeyRange } from './key-range.js'
import type { Cursor, Version } from './version.js'

/** A cursor over keys that have a value. Close it when done, finished or not. */
export interface Scan extends Cursor {
  close(): void
}

/** One consistent state of the store. */
export interface View {
  /** `undefined` or a tombstone if the key has no value. */
  find(key: Bytes): Version | undefined
  /** Without `readsValues`, the caller learns only which keys exist. */
  scan(range: KeyRange, reverse: boolean, readsValues: boolean): Scan
}
