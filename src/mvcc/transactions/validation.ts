/**
 * Decides whether a transaction may commit. Keys are looked up, and ranges are searched only where their
 * timestamp bounds show a newer commit, so the cost depends neither on the store's size nor on commits elsewhere.
 */
import type { Bytes } from '../../bytes.js'
import type { ConflictType } from '../../errors.js'
import { KeyMap } from '../key-map.js'
import { contains, isBelow, type KeyRange, union } from '../key-range.js'
import { firstIndex } from '../search.js'
import type { Version } from '../version.js'
import type { VersionStore } from '../versions/version-store.js'
import type { RangeRead, ReadSet } from './read-set.js'
import type { WriteSet } from './write-set.js'

export interface KeyConflict {
  readonly type: Exclude<ConflictType, 'constraint'>
  readonly key: Bytes
  readonly conflictingTs: number
  /** No commit is to blame: the row that was read, which `conflictingTs` wrote, has reached its deadline. */
  readonly hasExpired?: boolean
}

export interface ConstraintConflict {
  readonly type: 'constraint'
  readonly constraint: string
  /** What the check threw, if it did. */
  readonly cause: unknown
  /** Set if the constraint is a unique index: `row` wants a key that `holder` has. */
  readonly duplicate?: { readonly indexKey: unknown; readonly row: Bytes; readonly holder: Bytes }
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
export function footprint(writes: WriteSet, reads: ReadSet | undefined): (key: Bytes) => boolean {
  const scans = reads?.ranges.flatMap(({ scanned }) => scanned ?? []) ?? []
  const inScan = membership([...scans, ...(reads?.consulted ?? [])])
  const isWritten = writes.membership()
  return (key) => isWritten(key) || reads?.keys.get(key) !== undefined || inScan(key)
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
  const phantoms = new KeyMap<KeyConflict>()
  // A predicate may scan through the transaction, and what it scans now must hold as well.
  for (let checked = 0; checked < reads.length; ) {
    const unchecked = reads.slice(checked)
    checked += unchecked.length
    for (const phantom of phantomsIn(store, snapshotTs, unchecked)) phantoms.set(phantom.key, phantom)
  }
  return phantoms.values().sort(byKey)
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

  const written = new KeyMap<true>()
  for (const range of union([...plain, ...filtered.map(({ scanned }) => scanned)])) {
    for (const key of store.keysChangedAfter(snapshotTs, range)) written.set(key, true)
  }

  const phantoms: KeyConflict[] = []
  for (const key of written.keys()) {
    const before = store.find(key, snapshotTs)
    const now = store.find(key, Infinity) as Version
    const wasAbsent = before === undefined || before.isTombstone
    const enteredOrLeft = inPlainScan(key) && wasAbsent !== now.isTombstone
    const changesResult = ({ scanned, filter }: (typeof filtered)[number]): boolean => {
      if (!contains(scanned, key) || now.value === before?.value) return false
      return filter.matched.get(key) || (!now.isTombstone && filter.predicate(now))
    }
    if (enteredOrLeft || filtered.some(changesResult))
      phantoms.push({ type: 'phantom', key, conflictingTs: now.ts })
  }
  return phantoms
}

/** A test for being in any of the ranges, in logarithmic time. */
function membership(ranges: readonly KeyRange[]): (key: Bytes) => boolean {
  const apart = union(ranges)
  return (key) => {
    const started = firstIndex(apart.length, (index) => apart[index].low > key)
    return started > 0 && isBelow(key, apart[started - 1].high)
  }
}
