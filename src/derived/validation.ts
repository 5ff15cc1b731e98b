/** The conflicts that come from indexes, deadlines and dropped tables. Each is reported on a row. */
import type { Bytes } from '../bytes.js'
import type { Engine } from '../mvcc/engine.js'
import { overlaps } from '../mvcc/key-range.js'
import type { ReadSet } from '../mvcc/transactions/read-set.js'
import type { Transaction } from '../mvcc/transactions/transaction.js'
import { findConflicts, type KeyConflict } from '../mvcc/transactions/validation.js'
import type { Version } from '../mvcc/version.js'
import { type Catalog, isDropMark, type Mark } from './catalog.js'
import { deadlineAt } from './deadlines.js'
import { INDEX_ID_BYTES, INDEX_RECORD, INDEXES } from './layout.js'
import { StoredIndex } from './stored-index.js'

export function findDerivedConflicts(
  engine: Engine,
  catalog: Catalog,
  transaction: Transaction,
  now: number,
): KeyConflict[] {
  const { reads, snapshotTs } = transaction
  const onMarks = catalog.lastMarkTs > snapshotTs ? markConflicts(catalog, transaction) : []
  if (reads === undefined) return onMarks
  return [
    ...onMarks,
    ...indexConflicts(engine, catalog, snapshotTs, reads),
    ...expiryConflicts(engine, catalog, transaction, reads, now),
  ]
}

/**
 * A drop takes effect before its rows are deleted. And a scan from before a range's first deadline has not noted
 * each row that it met.
 */
function markConflicts(catalog: Catalog, { writes, reads, snapshotTs }: Transaction): KeyConflict[] {
  const conflictOn = (mark: Mark): KeyConflict[] => {
    const { rows, ts: conflictingTs } = mark
    const isDrop = isDropMark(mark)
    const [written] = isDrop ? writes.keysIn(rows) : []
    if (written !== undefined) return [{ type: 'write-write', key: written, conflictingTs }]
    if (reads === undefined) return []
    const [read] = isDrop ? reads.keysIn(rows) : []
    if (read !== undefined) return [{ type: 'read-write', key: read, conflictingTs }]
    const scanned = [...reads.ranges.map(({ range }) => range), ...reads.consulted]
    return scanned.some((range) => overlaps(range, rows))
      ? [{ type: 'phantom', key: rows.low, conflictingTs }]
      : []
  }
  return catalog.items.flatMap((item) =>
    item instanceof StoredIndex || item.ts <= snapshotTs ? [] : conflictOn(item),
  )
}

function indexConflicts(
  { derived }: Engine,
  catalog: Catalog,
  snapshotTs: number,
  reads: ReadSet,
): KeyConflict[] {
  if (reads.derived === undefined) return []
  const rowOf = (key: Bytes): Bytes => {
    const id = key.slice(INDEXES.low.length, INDEXES.low.length + INDEX_ID_BYTES)
    const index = key.startsWith(INDEXES.low) ? catalog.indexAt(INDEX_RECORD + id) : undefined
    // The index has been dropped.
    if (index === undefined || index.ts > snapshotTs) return reads.consulted[0].low
    const newest = derived.find(key, Infinity) as Version
    const entry = newest.isTombstone ? derived.find(key, snapshotTs) : newest
    if (entry === undefined || entry.isTombstone) return index.record.rows.low
    return index.rowAt(index.positionOfEntry(entry))
  }
  const conflicts = findConflicts(derived, snapshotTs, [], reads.derived) as KeyConflict[]
  return conflicts.map(({ key, conflictingTs }) => ({ type: 'phantom', key: rowOf(key), conflictingTs }))
}

/** The clock may have gone either way. */
function expiryConflicts(
  { derived }: Engine,
  catalog: Catalog,
  { snapshotTs, clock }: Transaction,
  reads: ReadSet,
  now: number,
): KeyConflict[] {
  const conflicts: KeyConflict[] = []
  if (catalog.deadlines.size === 0 || clock === now) return conflicts
  for (const key of reads.keys.keys()) {
    if (!catalog.deadlines.has(key)) continue
    const deadline = deadlineAt(derived, key, snapshotTs)
    const [wasExpired, isExpired] = [deadline <= clock, deadline <= now]
    if (wasExpired === isExpired) continue
    conflicts.push({
      type: 'read-write',
      key,
      conflictingTs: reads.keys.get(key) as number,
      hasExpired: true,
    })
  }
  return conflicts
}
