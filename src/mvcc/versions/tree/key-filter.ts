/** A Bloom filter of a page's keys. It spares a get from reading a page of the recent tree that lacks the key. */
import { type Bytes, readBytes } from '../../../bytes.js'
import { ENTRY_HEADER_BYTES, entryAt, entryCount, valueStartOf } from './page.js'

/** These and the hash are part of the format. About one key in a hundred passes wrongly. */
const BITS_PER_KEY = 10
const PROBES = 5
const FNV_BASIS = 0x811c9dc5
const FNV_PRIME = 0x01000193

/** The bit that probe number `probe` tests, of a key with this FNV-1a hash. */
function bitOf(hash: number, probe: number, filterBytes: number): number {
  let mixed = Math.imul(hash + probe, 0x9e3779b1)
  mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b)
  return (mixed >>> 1) % (8 * filterBytes)
}

export function filterOf(page: Buffer): Bytes {
  const count = entryCount(page)
  const filter = Buffer.allocUnsafe(Math.ceil((BITS_PER_KEY * count) / 8)).fill(0)
  for (let slot = 0; slot < count; slot++) {
    const entry = entryAt(page, slot)
    let hash = FNV_BASIS
    for (let at = entry + ENTRY_HEADER_BYTES, end = valueStartOf(page, entry); at < end; at++) {
      hash = Math.imul(hash ^ page[at], FNV_PRIME)
    }
    for (let probe = 0; probe < PROBES; probe++) {
      const bit = bitOf(hash, probe, filter.length)
      filter[bit >>> 3] |= 1 << (bit & 7)
    }
  }
  return readBytes(filter, 0, filter.length)
}

export function mayHold(filter: Bytes, key: Bytes): boolean {
  let hash = FNV_BASIS
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), FNV_PRIME)
  for (let probe = 0; probe < PROBES; probe++) {
    const bit = bitOf(hash, probe, filter.length)
    if ((filter.charCodeAt(bit >>> 3) & (1 << (bit & 7))) === 0) return false
  }
  return true
}
