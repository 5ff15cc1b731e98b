import * as layout from '../../mvcc/versions/tree/page.js'
import type { DataRef } from '../../mvcc/versions/tree/page-ref.js'
import { comparePlaces } from '../../mvcc/versions/tree/page-summary.js'

/** Makes sure that reading the page in place stays inside it, and that every search moves forward. */
export function decodeData(page: Buffer, ref?: DataRef): Buffer {
  const count = layout.entryCount(page)
  const first = layout.PAGE_HEADER_BYTES + 8 * count + 4
  if (count === 0 || first > page.length || layout.entryAt(page, 0) !== first)
    throw new Error('its count is wrong')
  const prefixLength = page.readUInt32LE(4)
  let last = first
  for (let slot = 0, entry = first; slot < count; slot++) {
    const next = layout.entryAt(page, slot + 1)
    if (!layout.fits(page, entry, next) || layout.keyLengthOf(page, entry) < prefixLength) {
      throw new Error('an entry does not fit, or has unknown flags')
    }
    const isInOrder =
      layout.tsOf(page, entry) > 0 &&
      layout.headOf(page, entry, prefixLength) === page.readUInt32LE(layout.PAGE_HEADER_BYTES + 4 * slot) &&
      (slot === 0 || follows(page, last, entry, prefixLength))
    if (!isInOrder) throw new Error('its entries are out of order')
    last = entry
    entry = next
  }
  if (layout.entryAt(page, count) !== page.length) throw new Error('bytes follow its last entry')
  if (ref === undefined) return page
  if (layout.compareKey(page, first, ref.key, 0) !== 0 || layout.tsOf(page, first) !== ref.ts) {
    throw new Error('it does not start where its parent says')
  }
  // A page that ran past the start of the next would send a scan round in circles.
  const end = { key: layout.keyOf(page, last), ts: layout.tsOf(page, last) }
  if (ref.limit !== undefined && comparePlaces(end, ref.limit) >= 0)
    throw new Error('it runs into the next page')
  return page
}

/** Whether `entry` shares the page's prefix with `previous`, comes after it, and is as `previous` announces. */
function follows(page: Buffer, previous: number, entry: number, prefixLength: number): boolean {
  const previousLength = layout.keyLengthOf(page, previous)
  const length = layout.keyLengthOf(page, entry)
  const shorter = Math.min(previousLength, length)
  const previousKey = previous + layout.ENTRY_HEADER_BYTES
  const key = entry + layout.ENTRY_HEADER_BYTES
  let shared = 0
  while (shared < shorter && page[previousKey + shared] === page[key + shared]) shared++
  const order = shared < shorter ? page[key + shared] - page[previousKey + shared] : length - previousLength
  if ((layout.flagsOf(page, previous) & layout.CONTINUES) === 0) return order > 0 && shared >= prefixLength
  return order === 0 && layout.tsOf(page, entry) > layout.tsOf(page, previous)
}
