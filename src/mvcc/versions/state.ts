import type { Bytes } from '../../bytes.js'
import type { KeyRange } from '../key-range.js'
import type { Cursor, Version } from '../version.js'

/** The keys of a range that have a value, and the bytes of those keys and values. */
export interface Tally {
  keys: number
  bytes: number
}

/**
 * What a layer and all the layers under it show at one snapshot. It is good until the layers change, which
 * takes a turn of the event loop or a commit.
 */
export interface State {
  /** It may be a tombstone. Its value is good until the next read. */
  peek(key: Bytes): Version | undefined
  /** The keys that have a value. */
  scan(range: KeyRange, reverse: boolean): Cursor
  tally(range: KeyRange): Tally
}
