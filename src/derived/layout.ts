/**
 * The keys of derived entries. docs/format.md has the bytes.
 *
 *   0 catalog     which indexes there are, where rows have deadlines, and which tables are dropped
 *   1 clock       what the system clock said at a commit
 *   2 deadlines   row -> deadline
 *   3 queue       deadline, row: the order in which rows expire
 *   4 indexes     index, index key, row. A unique index has the row as the entry's value
 */
import type { Bytes } from '../bytes.js'
import { type KeyRange, withPrefix } from '../mvcc/key-range.js'
import { decodeNumber, encodeNumber, NUMBER_BYTES } from '../mvcc/sortable-number.js'

export const CATALOG = withPrefix('\x00')
export const INDEX_RECORD = '\x00\x01'
export const DEADLINES_MARK = '\x00\x02'
export const DROP_MARK = '\x00\x03'
export const CLOCK = '\x01'
export const DEADLINES = withPrefix('\x02')
export const QUEUE = withPrefix('\x03')
export const INDEXES = withPrefix('\x04')

export const INDEX_ID_BYTES = 2

export function encodeIndexId(id: number): Bytes {
  return String.fromCharCode(id >>> 8, id & 0xff)
}

export function decodeIndexId(bytes: Bytes): number {
  return (bytes.charCodeAt(0) << 8) | bytes.charCodeAt(1)
}

export function deadlineKey(row: Bytes): Bytes {
  return DEADLINES.low + row
}

export function deadlinesOf({ low, high }: KeyRange): KeyRange {
  return { low: deadlineKey(low), high: high === undefined ? DEADLINES.high : deadlineKey(high) }
}

export function queueKey(deadline: number, row: Bytes): Bytes {
  return QUEUE.low + encodeNumber(deadline) + row
}

export function queueUpTo(clock: number): KeyRange {
  return { low: QUEUE.low, high: queueKey(clock + 1, '') }
}

export function readQueueKey(key: Bytes): { deadline: number; row: Bytes } {
  return { deadline: decodeNumber(key, 1), row: key.slice(1 + NUMBER_BYTES) }
}
