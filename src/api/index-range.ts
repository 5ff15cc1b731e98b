/** Turns index keys, ranges and cursors into places in an index, and back. */
import { type Bytes, lend, toBytes } from '../bytes.js'
import { encodeElement, isElement, tupleKeys } from '../codec/tuple.js'
import type { Hit, IndexBounds } from '../derived/index-view.js'
import type { StoredIndex } from '../derived/stored-index.js'
import { MvccError } from '../errors.js'
import { endingBefore, intersect, startingAt, withPrefix } from '../mvcc/key-range.js'
import type { IndexRange } from './index-types.js'
import { show, wrongArgument } from './options.js'

/** With `isWhole`, a tuple must have an element for every path. */
export function encodeIndexKey(index: StoredIndex, key: unknown, isWhole: boolean): Bytes {
  const { on } = index.record
  if (typeof on === 'string' && isElement(key)) return encodeElement(key, 0)
  if (
    typeof on !== 'string' &&
    Array.isArray(key) &&
    (isWhole ? key.length === on.length : key.length <= on.length)
  )
    return tupleKeys.encode(key)
  const expected =
    typeof on === 'string'
      ? 'a string, number, bigint, boolean, null, Date or Uint8Array'
      : `an array of ${isWhole ? '' : 'at most '}${on.length} elements`
  throw new MvccError(
    'MVCC_INVALID_KEY',
    `A key of the ${index.title} must be ${expected}, not ${show(key)}.`,
  )
}

export function decodeIndexKey(index: StoredIndex, { position, endOfKey }: Hit): unknown {
  const tuple = tupleKeys.decode(position.slice(index.entries.low.length, endOfKey)) as unknown[]
  return typeof index.record.on === 'string' ? tuple[0] : tuple
}

/** `range` must have been checked. Its bounds mean what they mean for a table's keys. */
export function encodeIndexBounds(index: StoredIndex, range: IndexRange<unknown>): IndexBounds {
  const { gt, gte, lt, lte, prefix, reverse = false, after } = range
  const { on } = index.record
  const before = (key: unknown): Bytes => index.entries.low + encodeIndexKey(index, key, false)
  /** A shorter tuple sorts before every key that starts with it. */
  const behind = (key: unknown): Bytes =>
    Array.isArray(key) && key.length < on.length ? before(key) : (withPrefix(before(key)).high as Bytes)
  let bounds = index.entries
  if (prefix !== undefined) {
    // Without the byte that ends a string or a byte array, it matches the longer ones too.
    const isOpen = typeof prefix === 'string' || ArrayBuffer.isView(prefix)
    bounds = intersect(bounds, withPrefix(isOpen ? before(prefix).slice(0, -1) : before(prefix)))
  }
  if (gte !== undefined) bounds = startingAt(bounds, before(gte))
  if (gt !== undefined) bounds = startingAt(bounds, behind(gt))
  if (lt !== undefined) bounds = endingBefore(bounds, before(lt))
  if (lte !== undefined) bounds = endingBefore(bounds, behind(lte))
  return { range: bounds, reverse, after: after === undefined ? undefined : decodeCursor(index, after) }
}

/** It leaves out which index it is in, so that it outlasts a rebuild. */
export function cursorOf(index: StoredIndex, { position }: Hit): string {
  return lend(position).bytes.toString('base64url', index.entries.low.length, position.length)
}

function decodeCursor(index: StoredIndex, cursor: unknown): Bytes {
  const bytes = Buffer.from(typeof cursor === 'string' ? cursor : '', 'base64url')
  const position = index.entries.low + toBytes(bytes)
  if (bytes.toString('base64url') === cursor && startsWithKey(index, position)) return position
  throw wrongArgument('after', `the cursor of an entry of the ${index.title}`, cursor)
}

function startsWithKey(index: StoredIndex, position: Bytes): boolean {
  try {
    const key = tupleKeys.decode(
      position.slice(index.entries.low.length, index.endOfKey(position)),
    ) as unknown[]
    return key.length === [index.record.on].flat().length
  } catch {
    return false
  }
}
