/** A view's reads, without the rows that are stored but absent: those that have expired, or whose table is dropped. */
import type { Bytes } from '../bytes.js'
import { NEVER } from '../mvcc/deriver.js'
import { contains, covers, type KeyRange } from '../mvcc/key-range.js'
import type { Predicate } from '../mvcc/transactions/read-set.js'
import type { Version } from '../mvcc/version.js'
import { countUpTo, type Scan, type View } from '../mvcc/view.js'
import { type Mark, saysDropping } from './catalog.js'
import { deadlineAt, expiredRows } from './deadlines.js'
import type { Derivation } from './derivation.js'

export function peekLive(derivation: Derivation, view: View, row: Bytes): Version | undefined {
  if (!derivation.catalog.mayHide(row) && !view.writes?.hasDeadlines) return view.peek(row)
  // First, because a version is good only until the next read.
  const deadline = deadlineIn(derivation, view, row)
  const version = view.peek(row)
  return deadline !== NEVER && deadline <= view.clock ? undefined : version
}

/** The deadline of the row that the view has. One in a dropped table has passed. */
export function deadlineIn(derivation: Derivation, view: View, row: Bytes): number {
  view.assertActive()
  return view.writes?.deadlineOf(row) ?? storedDeadline(derivation, row, view.snapshotTs)
}

export function storedDeadline(derivation: Derivation, row: Bytes, snapshotTs: number): number {
  const { catalog, engine } = derivation
  if (dropAt(derivation, row, snapshotTs) !== undefined) return 0
  return catalog.deadlines.has(row) ? deadlineAt(engine.derived, row, snapshotTs) : NEVER
}

/** A test for being absent from the view as it is now. `undefined` if no row of the range can be. */
export function absenceIn(
  derivation: Derivation,
  view: View,
  range: KeyRange,
): ((row: Bytes) => boolean) | undefined {
  if (!derivation.catalog.mayHideIn(range) && !view.writes?.hasDeadlines) return undefined
  view.assertActive()
  const { snapshotTs, clock } = view
  const own = view.writes?.layer()
  return (row) => (own?.deadlineOf(row) ?? storedDeadline(derivation, row, snapshotTs)) <= clock
}

export function scanLive(
  derivation: Derivation,
  view: View,
  range: KeyRange,
  reverse: boolean,
  readsValues: boolean,
  predicate?: Predicate,
): Scan {
  const isAbsent = absenceIn(derivation, view, range)
  if (isAbsent === undefined) return view.scan(range, reverse, readsValues, predicate)
  const drop = dropAt(derivation, range.low, view.snapshotTs)
  if (drop !== undefined && covers(drop.rows, range) && (view.writes?.keysIn(range).next().done ?? true)) {
    view.reads?.consult(drop.rows)
    return view.guard<Version>({ next: () => undefined, close() {} })
  }
  // Every row that is met counts as read, absent or not: a renewal or the clock may change that without a phantom.
  const scan = view.scan(range, reverse, true, predicate && ((row) => isAbsent(row.key) || predicate(row)))
  return {
    next(): Version | undefined {
      let version = scan.next()
      while (version !== undefined && isAbsent(version.key)) version = scan.next()
      return version
    },
    close: () => scan.close(),
  }
}

export function countLive(derivation: Derivation, view: View, range: KeyRange): number {
  if (!derivation.catalog.mayHideIn(range) && !view.writes?.hasDeadlines) return view.count(range)
  if (!canCountExpired(derivation, view))
    return countUpTo(scanLive(derivation, view, range, false, false), Infinity)
  let count = view.count(range)
  for (const row of expiredUnder(derivation, view)) if (contains(range, row)) count--
  return count
}

/** Whether `expiredUnder` gives all of the view's absent rows, and nobody needs each row noted as read. */
export function canCountExpired(derivation: Derivation, view: View): boolean {
  view.assertActive()
  if (view.reads !== undefined || (view.writes?.earliestDeadline ?? NEVER) <= view.clock) return false
  const { catalog } = derivation
  return (
    catalog.drops.size === 0 ||
    ![...catalog.unfinished].some((item) => 'rows' in item && isDroppingAt(derivation, item, view.snapshotTs))
  )
}

/** The committed rows that have expired, and that the view has not written over. */
export function* expiredUnder({ engine }: Derivation, { snapshotTs, clock, writes }: View): Generator<Bytes> {
  for (const row of expiredRows(engine.derived, snapshotTs, clock))
    if (writes?.deadlineOf(row) === undefined) yield row
}

function dropAt(derivation: Derivation, row: Bytes, snapshotTs: number): Mark | undefined {
  if (!derivation.catalog.drops.has(row)) return undefined
  return derivation.catalog.drops.itemsAt([row]).find((mark) => isDroppingAt(derivation, mark, snapshotTs))
}

function isDroppingAt({ engine }: Derivation, mark: Mark, snapshotTs: number): boolean {
  return saysDropping(mark.ts <= snapshotTs ? mark.value : engine.derived.peek(mark.key, snapshotTs)?.value)
}
