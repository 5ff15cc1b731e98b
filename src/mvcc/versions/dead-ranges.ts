import type { Bytes } from '../../bytes.js'
import { beyond, contains, endingBefore, isBelow, type KeyRange, startingAt } from '../key-range.js'
import type { CommitRecord } from '../version.js'

const MAX_RANGES = 32

/** No key in the range has a value at any snapshot from `sinceTs` on. */
interface DeadRange {
  range: KeyRange
  readonly reverse: boolean
  readonly sinceTs: number
}

/**
 * Remembers a few long runs of tombstones, so that scans can jump over them. A queue needs this: until the
 * next checkpoint, every search for its head would walk all that was taken from it.
 */
export class DeadRanges {
  #known: DeadRange[] = []

  /** `range` without the dead keys at the end where a scan starts. */
  narrow(range: KeyRange, reverse: boolean, snapshotTs: number): KeyRange {
    let rest = range
    for (const dead of this.#known) {
      if (dead.sinceTs > snapshotTs || !coversStart(dead.range, rest, reverse)) continue
      if (reverse) rest = endingBefore(rest, dead.range.low)
      else rest = dead.range.high === undefined ? NOTHING : startingAt(rest, dead.range.high)
    }
    return rest
  }

  remember(range: KeyRange, reverse: boolean, sinceTs: number): void {
    const others = this.#known.filter(
      (dead) => dead.reverse !== reverse || !coversStart(dead.range, range, reverse),
    )
    this.#known = [...others.slice(1 - MAX_RANGES), { range, reverse, sinceTs }]
  }

  /** A put inside a dead range cuts it short. */
  noteCommit({ keys, values }: CommitRecord): void {
    for (const dead of this.#known) {
      for (let i = 0; i < keys.length; i++) {
        if (values[i] !== undefined && contains(dead.range, keys[i])) {
          dead.range = shortOf(dead.range, keys[i], dead.reverse)
        }
      }
    }
  }
}

const NOTHING: KeyRange = { low: '', high: '' }

/** What a scan visits before it reaches `key`. */
export function shortOf(range: KeyRange, key: Bytes, reverse: boolean): KeyRange {
  return beyond(range, key, !reverse)
}

function coversStart(dead: KeyRange, range: KeyRange, reverse: boolean): boolean {
  if (!reverse) return contains(dead, range.low)
  if (range.high === undefined) return dead.high === undefined
  return dead.low < range.high && (range.high === dead.high || isBelow(range.high, dead.high))
}
