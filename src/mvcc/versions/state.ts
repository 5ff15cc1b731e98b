import type { Bytes } from '../../bytes.js'
import type { KeyRange } from '../key-range.js'
import type { Cursor, Version } from '../version.js'
import type { RangeNode, Tally } from './range-node.js'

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

/** Versions that lie over older ones. Its reads give tombstones too. */
export interface Layer {
  hasVersionsAt(snapshotTs: number): boolean
  /** The newest version at or before the snapshot. Its value is good until the next read. */
  peek(key: Bytes, snapshotTs: number): Version | undefined
  /** That version of each key in the range. */
  visible(range: KeyRange, reverse: boolean, snapshotTs: number): Cursor
  /** The root of its ranges, whose bounds take in every version up to the snapshot. */
  nodesThrough(snapshotTs: number): RangeNode
}
