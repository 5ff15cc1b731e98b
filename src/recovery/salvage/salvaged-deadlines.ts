/**
 * Finds the deadline of each salvaged version of a row, and writes the entries for it afresh.
 *
 * The entry by row has the timestamp of the version that it belongs to, so no other can pass for it. Where that entry
 * lay in a hole, the queue has the same deadline.
 */
import type { Bytes } from '../../bytes.js'
import { Catalog } from '../../derived/catalog.js'
import {
  CATALOG,
  CLOCK,
  DEADLINES,
  deadlineKey,
  QUEUE,
  queueKey,
  readQueueKey,
} from '../../derived/layout.js'
import { NEVER } from '../../mvcc/deriver.js'
import { KeyMap } from '../../mvcc/key-map.js'
import { type KeyRange, onlyKey } from '../../mvcc/key-range.js'
import { firstIndex } from '../../mvcc/search.js'
import { decodeNumber, encodeNumber, NUMBER_BYTES } from '../../mvcc/sortable-number.js'
import type { Steps } from '../../mvcc/steps.js'
import { type CommitStamp, type Cursor, Version } from '../../mvcc/version.js'
import { comparePlaces } from '../../mvcc/versions/tree/page-summary.js'
import type { SalvagedCatalog } from './salvaged-catalog.js'
import { type SalvagedLayers, withSuccessors } from './salvaged-layers.js'
import type { Hole } from './salvaged-tree.js'

/** A row had this deadline from `ts` up to `beforeTs`. */
interface Stay {
  readonly deadline: number
  readonly ts: number
  readonly beforeTs: number
}

/** Whether an old snapshot may now see a row that had expired or been dropped. */
export function isExpiryHistoryLost(derived: SalvagedLayers): boolean {
  return (
    derived.hasHoleIn({ low: CATALOG.low, high: DEADLINES.low }) ||
    (derived.hasHoleIn(DEADLINES) && derived.hasHoleIn({ ...QUEUE, low: queueKey(0, '') }))
  )
}

export class SalvagedDeadlines {
  /** The rows that may have lost a deadline. */
  readonly lost: Hole[] = []
  readonly #derived: SalvagedLayers
  readonly #catalog: SalvagedCatalog
  readonly #write: (entry: Version) => void
  readonly #isQueueInDoubt: boolean
  /** What the queue says of the rows whose entries lay in a hole, in the order of timestamps. */
  readonly #stays = new KeyMap<Stay[]>()
  readonly #marks = new Catalog()
  readonly #entries: Cursor
  #entry: Version | undefined
  /** Of the row's version before. */
  #previous = NEVER
  #lastDoubt: KeyRange | undefined

  constructor(derived: SalvagedLayers, catalog: SalvagedCatalog, write: (entry: Version) => void) {
    this.#derived = derived
    this.#catalog = catalog
    this.#write = write
    this.#isQueueInDoubt = derived.hasDoubtIn(QUEUE)
    this.#entries = derived.versions(DEADLINES, true)
    this.#entry = this.#entries.next()
  }

  /** Comes before the first row. */
  *readQueue(): Steps {
    const derived = this.#derived
    if (!derived.hasHoleIn(DEADLINES)) return
    for (const [{ key, ts, isTombstone }, successorTs] of withSuccessors(derived.versions(QUEUE, true))) {
      yield
      const { deadline, row } = readQueueKey(key)
      if (isTombstone || !derived.hasHoleAt(deadlineKey(row))) continue
      // Its removal may be lost, and then it vouches only for the version that it was written with.
      const stay = { deadline, ts, beforeTs: derived.doubtAt(key) ? ts + 1 : successorTs }
      if (!this.#stays.get(row)?.push(stay)) this.#stays.set(row, [stay])
    }
    for (const stays of this.#stays.values()) stays.sort((a, b) => a.ts - b.ts)
  }

  /** Takes every version of every row, in order. */
  follow(version: Version, isNewest: boolean): void {
    const { key: row, ts } = version
    const deadline = version.isTombstone ? NEVER : this.#deadlineOf(row, ts, isNewest)
    const previous = this.#previous
    this.#previous = isNewest ? NEVER : deadline
    if (deadline === NEVER && previous === NEVER) return
    this.#write(Version.of(deadlineKey(row), ts, deadline === NEVER ? undefined : encodeNumber(deadline)))
    if (deadline === previous) return
    if (previous !== NEVER) this.#write(Version.of(queueKey(previous, row), ts, undefined))
    if (deadline === NEVER) return
    this.#write(Version.of(queueKey(deadline, row), ts, ''))
    if (this.#marks.deadlines.has(row)) return
    const mark = this.#marks.deadlinesMarkFor(row, 0)
    this.#marks.apply(mark, '', ts, Infinity)
    this.#write(Version.of(mark, ts, ''))
  }

  /** The clock's entries, once every row has been followed. The last commit's time stands in for a lost one. */
  *clock(lastCommit: CommitStamp, now: number): Generator<Version> {
    if (this.#marks.deadlines.size === 0) return
    const derived = this.#derived
    let newestTs = 0
    for (const [version] of withSuccessors(derived.versions(onlyKey(CLOCK), true))) {
      if (version.valueLength !== NUMBER_BYTES) continue
      newestTs = version.ts
      yield version
    }
    const isLost =
      newestTs === 0 || (newestTs <= derived.lastCommitTs && derived.doubtAt(CLOCK) !== undefined)
    if (isLost && newestTs < lastCommit.ts)
      yield Version.of(CLOCK, lastCommit.ts, encodeNumber(Math.min(lastCommit.time || now, now)))
  }

  #deadlineOf(row: Bytes, ts: number, isNewest: boolean): number {
    const derived = this.#derived
    if (this.#entry === undefined && derived.holes.length === 0) return NEVER
    const key = deadlineKey(row)
    const entry = this.#entryAt(key, ts)
    if (entry?.isTombstone) return NEVER
    if (entry?.valueLength === NUMBER_BYTES) return decodeNumber(entry.value as Bytes, 0)
    if (entry !== undefined && isNewest) this.#noteLoss(row, undefined)
    if (entry !== undefined || ts > derived.lastCommitTs) return NEVER

    const stays = this.#stays.get(row) ?? []
    const after = firstIndex(stays.length, (at) => stays[at].ts > ts)
    if (after > 0 && ts < stays[after - 1].beforeTs) return stays[after - 1].deadline
    const doubt = isNewest && this.#isQueueInDoubt ? derived.doubtAt(key) : undefined
    if (doubt !== undefined && this.#catalog.mayHaveDeadline(row)) this.#noteLoss(row, doubt)
    return NEVER
  }

  #entryAt(key: Bytes, ts: number): Version | undefined {
    const place = { key, ts }
    while (this.#entry !== undefined && comparePlaces(this.#entry, place) < 0)
      this.#entry = this.#entries.next()
    return this.#entry?.key === key && this.#entry.ts === ts ? this.#entry : undefined
  }

  /** The rows of one doubt make one range. */
  #noteLoss(row: Bytes, doubt: KeyRange | undefined): void {
    if (doubt !== undefined && doubt === this.#lastDoubt) this.lost[this.lost.length - 1].last = row
    else this.lost.push({ first: row, last: row })
    this.#lastDoubt = doubt
  }
}
