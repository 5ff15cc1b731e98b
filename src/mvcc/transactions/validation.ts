/**
 * Decides whether a transaction may commit. Keys are looked up and ranges are compared with the commits
 * since the snapshot, so the cost never depends on the size of the store.
 */
import type { Bytes } from '../../bytes.js'
import type { ConflictType } from '../../errors.js'
import { contains, isBelow, type KeyRange } from '../key-range.js'
import { firstIndex } from '../search.js'
import type { Version } from '../version.js'
import type { VersionStore } from '../versions/version-store.js'
import type { RangeRead, ReadSet } from './read-set.js'

export interface KeyConflict {
  readonly type: Exclude<ConflictType, 'constraint'>
  readonly key: Bytes
  readonly conflictingTs: number
}

export interface ConstraintConflict {
  readonly type: 'constraint'
  readonly constraint: string
  /** What the check threw, if it did. */
  readonly cause: unknown
}

export type RawConflict = KeyConflict | ConstraintConflict

/** Every conflict with a commit after `snapshotTs`: by reason, then by key. */
export function findConflicts(
  store: VersionStore,
  snapshotTs: number,
  writtenKeys: Iterable<Bytes>,
  reads: ReadSet | undefined,
): RawConflict[] {
  const writeWrite = overwritten(store, snapshotTs, writtenKeys, 'write-write')
  if (reads === undefined) return writeWrite
  // Predicates run first, because one may read more keys through the transaction.
  const phantoms = reads.ranges.length === 0 ? [] : findPhantoms(store, snapshotTs, reads.ranges)
  const readWrite = overwritten(store, snapshotTs, reads.keys.keys(), 'read-write')
  return phantoms.length + readWrite.length === 0 ? writeWrite : [...writeWrite, ...phantoms, ...readWrite]
}

/** A test for the keys on which a commit could have conflicted with these writes and reads. */
export function footprint(
  writes: ReadonlyMap<Bytes, unknown>,
  reads: ReadSet | undefined,
): (key: Bytes) => boolean {
  const inScan = membership(reads?.ranges.flatMap(({ scanned }) => scanned ?? []) ?? [])
  return (key) => writes.has(key) || reads?.keys.has(key) || inScan(key)
}

function byKey(a: KeyConflict, b: KeyConflict): number {
  return a.key < b.key ? -1 : 1
}

function overwritten(
  store: VersionStore,
  snapshotTs: number,
  keys: Iterable<Bytes>,
  type: KeyConflict['type'],
): KeyConflict[] {
  const conflicts: KeyConflict[] = []
  for (const key of keys) {
    const conflictingTs = store.overwrittenAt(key, snapshotTs)
    if (conflictingTs !== undefined) conflicts.push({ type, key, conflictingTs })
  }
  return conflicts.length > 1 ? conflicts.sort(byKey) : conflicts
}

function findPhantoms(store: VersionStore, snapshotTs: number, reads: readonly RangeRead[]): KeyConflict[] {
  const phantoms = new Map<Bytes, KeyConflict>()
  // A predicate may scan through the transaction, and what it scans now must hold as well.
  for (let checked = 0; checked < reads.length; ) {
    const unchecked = reads.slice(checked)
    checked += unchecked.length
    for (const phantom of phantomsIn(store, snapshotTs, unchecked)) phantoms.set(phantom.key, phantom)
  }
  return [...phantoms.values()].sort(byKey)
}

function phantomsIn(store: VersionStore, snapshotTs: number, reads: readonly RangeRead[]): KeyConflict[] {
  const plain: KeyRange[] = []
  const filtered: { scanned: KeyRange; filter: NonNullable<RangeRead['filter']> }[] = []
  for (const { scanned, filter } of reads) {
    if (scanned === undefined) continue
    if (filter === undefined) plain.push(scanned)
    else filtered.push({ scanned, filter })
  }
  const inPlainScan = membership(plain)
  const inAnyScan = membership([...plain, ...filtered.map(({ scanned }) => scanned)])

  const written = new Set<Bytes>()
  for (let commit = store.commitAfter(snapshotTs); commit; commit = store.commitAfter(commit.ts)) {
    for (const key of commit.keys) if (inAnyScan(key)) written.add(key)
  }

  const phantoms: KeyConflict[] = []
  for (const key of written) {
    const before = store.find(key, snapshotTs)?.value
    const now = store.find(key, Infinity) as Version
    const enteredOrLeft = inPlainScan(key) && (before === undefined) !== now.isTombstone
    const changesResult = ({ scanned, filter }: (typeof filtered)[number]): boolean => {
      if (!contains(scanned, key) || now.value === before) return false
      return filter.matched.has(key) || (!now.isTombstone && filter.predicate(now))
    }
    if (enteredOrLeft || filtered.some(changesResult))
      phantoms.push({ type: 'phantom', key, conflictingTs: now.ts })
  }
  return phantoms
}

/** A test for being in any of the ranges, in logarithmic time. */
function membership(ranges: readonly KeyRange[]): (key: Bytes) => boolean {
  const sorted = ranges.toSorted((a, b) => (a.low < b.low ? -1 : 1))
  // reach[i] is the furthest end among the first i + 1 ranges.
  const reach: (Bytes | undefined)[] = []
  let furthest: Bytes | undefined = ''
  for (const { high } of sorted) {
    if (furthest !== undefined && isBelow(furthest, high)) furthest = high
    reach.push(furthest)
  }
  return (key) => {
    const started = firstIndex(sorted.length, (index) => sorted[index].low > key)
    return started > 0 && isBelow(key, reach[started - 1])
  }
}
