/** Level's ranges, as the store's. */
import type { Range } from '../api/option-types.js'
import type { Encoded, RangeOptions } from './types.js'

export type ByteRange = Range<Uint8Array>

export function bytesOf(encoded: Encoded): Uint8Array {
  return typeof encoded === 'string' ? Buffer.from(encoded) : encoded
}

/** For bytes that are used later, when the caller may have changed its own. */
export function copyOf(encoded: Encoded): Uint8Array {
  return Buffer.from(encoded)
}

/** Where the store intersects `gt` and `gte`, Level ignores the `gt`. The same goes for `lt`. */
export function rangeOf({ gt, gte, lt, lte, reverse, limit }: RangeOptions): ByteRange {
  const range: ByteRange = { reverse }
  if (gte !== undefined) range.gte = copyOf(gte)
  else if (gt !== undefined) range.gt = copyOf(gt)
  if (lte !== undefined) range.lte = copyOf(lte)
  else if (lt !== undefined) range.lt = copyOf(lt)
  if (limit >= 0) range.limit = Math.min(limit, Number.MAX_SAFE_INTEGER)
  return range
}

/** What is left of `range` after a seek. A target outside it, on either side, leaves nothing. */
export function rangeFrom(range: ByteRange, target: Uint8Array): ByteRange {
  const { gt, gte, lt, lte, reverse } = range
  const isInside =
    (gt === undefined || Buffer.compare(target, gt) > 0) &&
    (gte === undefined || Buffer.compare(target, gte) >= 0) &&
    (lt === undefined || Buffer.compare(target, lt) < 0) &&
    (lte === undefined || Buffer.compare(target, lte) <= 0)
  if (!isInside) return { limit: 0 }
  return reverse ? { ...range, lte: target } : { ...range, gte: target }
}
