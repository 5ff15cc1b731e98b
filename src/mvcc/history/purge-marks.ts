import type { Bytes } from '../../bytes.js'
import { MAX_TABLES } from '../../limits.js'
import { isBelow, type KeyRange } from '../key-range.js'
import { firstIndex } from '../search.js'

export interface PurgeMark {
  readonly prefix: Bytes
  readonly ts: number
}

/** Marks are made coarser to stay within this number, but two tables never share one. */
const USUAL_MARKS = 256
/** Only raw keys that look like the rows of yet more tables can pass this. */
const MAX_MARKS = MAX_TABLES + USUAL_MARKS
const MAX_DEPTH = 16
const TABLE_BYTE = 0xff
const MAX_PREFIX_BYTES = 2 + 0xff + MAX_DEPTH

/**
 * The newest purged tombstone under each of some prefixes. Every other write leaves a version behind, its own or a
 * later one, so with these a store can tell that nothing was written to a range since a collected timestamp.
 */
export class PurgeMarks {
  /** Any key may have had a tombstone up to here. */
  unknownThroughTs: number
  #marks: Map<Bytes, number>
  #sorted: Bytes[] | undefined
  /** How many bytes a new mark takes of a key, after its table's prefix. */
  #depth = MAX_DEPTH

  constructor(unknownThroughTs: number, marks: readonly PurgeMark[] = []) {
    this.unknownThroughTs = unknownThroughTs
    this.#marks = new Map(marks.map(({ prefix, ts }) => [prefix, ts]))
  }

  get marks(): PurgeMark[] {
    return [...this.#marks].map(([prefix, ts]) => ({ prefix, ts }))
  }

  note(key: Bytes, ts: number): void {
    this.#raise(key, ts)
    while (this.#marks.size > USUAL_MARKS && this.#depth > 0) this.#coarsen()
    if (this.#marks.size <= MAX_MARKS) return
    for (const each of this.#marks.values()) this.unknownThroughTs = Math.max(this.unknownThroughTs, each)
    this.#marks.clear()
  }

  /** False only if no tombstone in the range after `ts` has been purged. */
  mayHaveAfter({ low, high }: KeyRange, ts: number): boolean {
    if (this.unknownThroughTs > ts) return true
    const isAfter = (prefix: Bytes): boolean => (this.#marks.get(prefix) ?? 0) > ts
    // The empty prefix stands for the empty key alone.
    for (let length = Math.min(low.length, MAX_PREFIX_BYTES); length > 0; length--)
      if (isAfter(low.slice(0, length))) return true
    this.#sorted ??= [...this.#marks.keys()].sort()
    const sorted = this.#sorted
    const first = firstIndex(sorted.length, (at) => sorted[at] >= low)
    for (let at = first; at < sorted.length && isBelow(sorted[at], high); at++)
      if (isAfter(sorted[at])) return true
    return false
  }

  #raise(key: Bytes, ts: number): void {
    const tableBytes = key.length > 1 && key.charCodeAt(0) === TABLE_BYTE ? 2 + key.charCodeAt(1) : 0
    const prefix = key.slice(0, Math.max(1, tableBytes + this.#depth))
    const marked = this.#marks.get(prefix)
    if (marked === undefined) this.#sorted = undefined
    if (marked === undefined || marked < ts) this.#marks.set(prefix, ts)
  }

  #coarsen(): void {
    const finer = this.#marks
    this.#marks = new Map()
    this.#depth--
    for (const [prefix, ts] of finer) this.#raise(prefix, ts)
  }
}
