/**
 * A data page: versions ordered by key and timestamp, read in place. docs/format.md has the bytes.
 *
 *   count | prefix length | heads | offsets | entries
 *
 * A head is the four bytes of a key that follow the prefix which all keys of the page share. A search
 * compares heads, which lie side by side, and visits an entry only on a tie.
 */
import { type Bytes, readBytes } from '../../../bytes.js'

export const PAGE_HEADER_BYTES = 8
export const ENTRY_HEADER_BYTES = 10
export const TOMBSTONE = 1
/** The next version, in this page or the next, has the same key. */
export const CONTINUES = 2
/** The value has a page to itself, and the entry has a reference in its place: id, checksum and length. */
export const APART = 4
export const VALUE_REF_BYTES = 16

/** A large value, which has a page to itself. */
export interface ValueRef {
  readonly id: number
  readonly checksum: number
  readonly length: number
}

// Buffer's own readers check their argument on every call, which doubles the cost of a search.
function uint32(page: Buffer, at: number): number {
  return (page[at] | (page[at + 1] << 8) | (page[at + 2] << 16) | (page[at + 3] << 24)) >>> 0
}

export function entryCount(page: Buffer): number {
  return uint32(page, 0)
}

/** Where the entry in `slot` starts. The slot after the last gives the end of the page. */
export function entryAt(page: Buffer, slot: number): number {
  return uint32(page, PAGE_HEADER_BYTES + 4 * (entryCount(page) + slot))
}

export function keyLengthOf(page: Buffer, entry: number): number {
  return page[entry] | (page[entry + 1] << 8)
}

export function flagsOf(page: Buffer, entry: number): number {
  return page[entry + 2]
}

export function tsOf(page: Buffer, entry: number): number {
  const high = page[entry + 7] | (page[entry + 8] << 8) | (page[entry + 9] << 16)
  const low = uint32(page, entry + 3)
  return high === 0 ? low : high * 2 ** 32 + low
}

export function keyOf(page: Buffer, entry: number): Bytes {
  const start = entry + ENTRY_HEADER_BYTES
  return readBytes(page, start, start + keyLengthOf(page, entry))
}

export function continues(page: Buffer, slot: number): boolean {
  return (flagsOf(page, entryAt(page, slot)) & CONTINUES) !== 0
}

export function valueStartOf(page: Buffer, entry: number): number {
  return entry + ENTRY_HEADER_BYTES + keyLengthOf(page, entry)
}

/** `end` is where the next entry starts. */
export function valueLengthOf(page: Buffer, entry: number, end: number): number {
  return flagsOf(page, entry) & APART ? uint32(page, end - 4) : end - valueStartOf(page, entry)
}

export function valueRefOf(page: Buffer, entry: number): ValueRef {
  const at = valueStartOf(page, entry)
  const id = uint32(page, at) + uint32(page, at + 4) * 2 ** 32
  return { id, checksum: uint32(page, at + 8), length: uint32(page, at + 12) }
}

export function valueRefsIn(page: Buffer): ValueRef[] {
  const refs: ValueRef[] = []
  for (let slot = 0; slot < entryCount(page); slot++) {
    if (flagsOf(page, entryAt(page, slot)) & APART) refs.push(valueRefOf(page, entryAt(page, slot)))
  }
  return refs
}

/** Whether the entry lies inside the page, and its flags agree with its length. */
export function fits(page: Buffer, entry: number, end: number): boolean {
  const valueBytes = end - valueStartOf(page, entry)
  if (end > page.length || !(entry + ENTRY_HEADER_BYTES <= end) || valueBytes < 0) return false
  const kind = flagsOf(page, entry) & ~CONTINUES
  return kind === 0 || (kind === APART ? valueBytes === VALUE_REF_BYTES : kind === TOMBSTONE)
}

/** Negative if the entry's key sorts before `key`. The first `skip` bytes are known to be equal. */
export function compareKey(page: Buffer, entry: number, key: Bytes, skip: number): number {
  const length = keyLengthOf(page, entry)
  const start = entry + ENTRY_HEADER_BYTES
  const shared = Math.min(length, key.length)
  for (let i = skip; i < shared; i++) {
    const difference = page[start + i] - key.charCodeAt(i)
    if (difference !== 0) return difference
  }
  return length - key.length
}

/** The last slot at or before (`key`, `ts`), or -1. `firstKey` is the page's first. */
export function floorSlot(page: Buffer, firstKey: Bytes, key: Bytes, ts: number): number {
  const prefixLength = uint32(page, 4)
  for (let i = 0; i < prefixLength; i++) {
    if (i === key.length || key.charCodeAt(i) < firstKey.charCodeAt(i)) return -1
    if (key.charCodeAt(i) > firstKey.charCodeAt(i)) return entryCount(page) - 1
  }
  return searchPastPrefix(page, key, ts)
}

/** The slot of the page's newest version of `key` at or before `ts`, or -1. */
export function findSlot(page: Buffer, key: Bytes, ts: number): number {
  touch(page)
  // A key without the page's prefix lands anywhere, and then fails the comparison.
  const slot = searchPastPrefix(page, key, ts)
  return slot >= 0 && compareKey(page, entryAt(page, slot), key, 0) === 0 ? slot : -1
}

const touched = new Uint8Array(1)

/** Asks memory for the start and the middle of a page at once, where a search would ask line by line. */
function touch(page: Buffer): void {
  if (page.length <= 4096) return
  const heads = page[0] | page[64] | page[128] | page[192] | page[256]
  touched[0] = heads | page[320] | page[384] | page[448] | page[512] | page[4096] | page[page.length - 1]
}

function searchPastPrefix(page: Buffer, key: Bytes, ts: number): number {
  const count = entryCount(page)
  const prefixLength = uint32(page, 4)
  let head = 0
  for (let i = prefixLength; i < prefixLength + 4; i++) {
    head = head * 256 + (i < key.length ? key.charCodeAt(i) : 0)
  }
  let low = 0
  let high = count
  while (low < high) {
    const middle = (low + high) >>> 1
    let order = uint32(page, PAGE_HEADER_BYTES + 4 * middle) - head
    if (order === 0) {
      const entry = entryAt(page, middle)
      order = compareKey(page, entry, key, prefixLength) || tsOf(page, entry) - ts
    }
    if (order <= 0) low = middle + 1
    else high = middle
  }
  return low - 1
}

/** The head of an entry's key: its four bytes after the prefix, padded with zeros, as one number. */
export function headOf(page: Buffer, entry: number, prefixLength: number): number {
  const length = keyLengthOf(page, entry)
  const start = entry + ENTRY_HEADER_BYTES
  let head = 0
  for (let i = prefixLength; i < prefixLength + 4; i++) head = head * 256 + (i < length ? page[start + i] : 0)
  return head
}
