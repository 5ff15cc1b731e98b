import type { Bytes } from '../bytes.js'

/** From `low`, inclusive, to `high`, exclusive. Without `high` it has no end. */
export interface KeyRange {
  readonly low: Bytes
  readonly high: Bytes | undefined
}

export const ALL_KEYS: KeyRange = { low: '', high: undefined }

/** The smallest key that sorts after `key`. */
export function keyAfter(key: Bytes): Bytes {
  return `${key}\0`
}

export function onlyKey(key: Bytes): KeyRange {
  return { low: key, high: keyAfter(key) }
}

export function withPrefix(prefix: Bytes): KeyRange {
  let last = prefix.length - 1
  while (last >= 0 && prefix.charCodeAt(last) === 0xff) last--
  const high = last < 0 ? undefined : prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1)
  return { low: prefix, high }
}

export function startingAt(range: KeyRange, low: Bytes): KeyRange {
  return low > range.low ? { low, high: range.high } : range
}

export function endingBefore(range: KeyRange, high: Bytes | undefined): KeyRange {
  return high !== undefined && isBelow(high, range.high) ? { low: range.low, high } : range
}

export function intersect(a: KeyRange, b: KeyRange): KeyRange {
  return endingBefore(startingAt(a, b.low), b.high)
}

/** What a scan has yet to visit once it has passed `key`. */
export function beyond(range: KeyRange, key: Bytes, reverse: boolean): KeyRange {
  return reverse ? endingBefore(range, key) : startingAt(range, keyAfter(key))
}

/** What a scan has visited once it has reached `key`. */
export function through(range: KeyRange, key: Bytes, reverse: boolean): KeyRange {
  return reverse ? startingAt(range, key) : endingBefore(range, keyAfter(key))
}

export function isBelow(key: Bytes, high: Bytes | undefined): boolean {
  return high === undefined || key < high
}

export function contains(range: KeyRange, key: Bytes): boolean {
  return key >= range.low && isBelow(key, range.high)
}

export function covers(outer: KeyRange, inner: KeyRange): boolean {
  if (inner.low < outer.low) return false
  return outer.high === undefined || (inner.high !== undefined && inner.high <= outer.high)
}

export function overlaps(a: KeyRange, b: KeyRange): boolean {
  return isBelow(a.low, b.high) && isBelow(b.low, a.high)
}

/** The keys of all the ranges, as ranges that are in order and apart. */
export function union(ranges: readonly KeyRange[]): KeyRange[] {
  const joined: KeyRange[] = []
  for (const range of ranges.toSorted((a, b) => (a.low < b.low ? -1 : 1))) {
    const last = joined.at(-1)
    if (last === undefined || !isBelow(range.low, last.high)) joined.push(range)
    else if (!covers(last, range)) joined[joined.length - 1] = { low: last.low, high: range.high }
  }
  return joined
}
