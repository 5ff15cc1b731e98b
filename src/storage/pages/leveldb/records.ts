/**
 * The framing of LevelDB's MANIFEST and of its log. A file is blocks of 32 KiB, and a record is cut into
 * fragments so that none crosses a block:
 *
 *   checksum (4) | length (2) | whole, first, middle or last (1) | bytes
 */
import { levelChecksum } from './coding.js'
import type { PooledFile } from './pooled-file.js'

const BLOCK_BYTES = 32 * 1024
const HEADER_BYTES = 7
const FRAGMENT = { whole: 1, first: 2, last: 4 }

export type Framed =
  | { readonly kind: 'record'; readonly start: number; readonly end: number; readonly bytes: Buffer }
  | { readonly kind: 'zeros' | 'damage'; readonly start: number }

/**
 * Reads as LevelDB does: a record that is cut short ends the file, and a bad fragment costs the rest of its
 * block. `from` is 0 or the end of a record. The bytes of a record are valid until the next one.
 */
export function* recordsOf(file: PooledFile, from = 0): Generator<Framed> {
  const block = Buffer.allocUnsafeSlow(BLOCK_BYTES)
  let fragments: Buffer[] = []
  let start = from
  for (let base = from - (from % BLOCK_BYTES), length = BLOCK_BYTES; length === BLOCK_BYTES; base += length) {
    length = file.read(block, 0, BLOCK_BYTES, base)
    for (let at = Math.max(from - base, 0); at + HEADER_BYTES <= length; ) {
      const body = at + HEADER_BYTES
      const end = body + block.readUInt16LE(at + 4)
      if (end > length && length < BLOCK_BYTES) return
      if (end > length || block.readUInt32LE(at) !== levelChecksum(block, body - 1, end)) {
        const isZeros = block.subarray(at, length).every((byte) => byte === 0)
        yield { kind: isZeros ? 'zeros' : 'damage', start: base + at }
        fragments = []
        break
      }
      const [kind, bytes] = [block[body - 1], block.subarray(body, end)]
      if (kind === FRAGMENT.whole || kind === FRAGMENT.first) {
        start = base + at
        fragments = []
      }
      if (kind === FRAGMENT.whole) yield { kind: 'record', start, end: base + end, bytes }
      else if (kind === FRAGMENT.first || fragments.length > 0) fragments.push(Buffer.from(bytes))
      if (kind === FRAGMENT.last && fragments.length > 0) {
        yield { kind: 'record', start, end: base + end, bytes: Buffer.concat(fragments.splice(0)) }
      }
      at = end
    }
  }
}

/** Fills `into` from the record at `start`, less its first `skipped` bytes. False if the file ends first. */
export function readFromRecord(file: PooledFile, start: number, skipped: number, into: Buffer): boolean {
  for (let header = start, at = -skipped; at < into.length; ) {
    const room = BLOCK_BYTES - (header % BLOCK_BYTES) - HEADER_BYTES
    const from = Math.max(at, 0)
    const length = Math.min(at + room, into.length) - from
    if (length > 0 && file.read(into, from, length, header + HEADER_BYTES + from - at) < length) return false
    at += room
    header += HEADER_BYTES + room
  }
  return true
}
