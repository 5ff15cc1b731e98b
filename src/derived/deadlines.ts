/** Reads of the entries that say when rows expire. A row has expired once the clock has reached its deadline. */
import type { Bytes } from '../bytes.js'
import { NEVER } from '../mvcc/deriver.js'
import { decodeNumber } from '../mvcc/sortable-number.js'
import type { VersionStore } from '../mvcc/versions/version-store.js'
import { CLOCK, deadlineKey, queueUpTo, readQueueKey } from './layout.js'

export function deadlineAt(derived: VersionStore, row: Bytes, snapshotTs: number): number {
  const value = derived.peek(deadlineKey(row), snapshotTs)?.value
  return value === undefined ? NEVER : decodeNumber(value, 0)
}

/** Before the first deadline no clock is recorded, and none is needed. */
export function clockAt(derived: VersionStore, snapshotTs: number): number {
  const value = derived.peek(CLOCK, snapshotTs)?.value
  return value === undefined ? 0 : decodeNumber(value, 0)
}

/** The rows that have expired and are still stored, the oldest first. Nothing may be committed meanwhile. */
export function* expiredRows(derived: VersionStore, snapshotTs: number, clock: number): Generator<Bytes> {
  const queue = derived.at(snapshotTs).scan(queueUpTo(clock), false)
  for (let entry = queue.next(); entry !== undefined; entry = queue.next()) yield readQueueKey(entry.key).row
}
