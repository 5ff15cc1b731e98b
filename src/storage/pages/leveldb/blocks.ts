/**
 * The blocks of a table. Each is entries in key order, and then the offsets of those that have their whole key:
 *
 *   (bytes shared with the last key | own bytes | value bytes | own part of the key | value)* | offsets | count
 *
 * Malformed input throws a plain `Error`.
 */
import { ByteCursor, ID_BYTES, idAt, KEY_BYTES, PUT } from './coding.js'

/** The key that a cursor is at. Shared, because one block is walked at a time. */
const key = Buffer.alloc(KEY_BYTES)

export function entriesEndOf(block: Buffer, length: number): number {
  const end = length - 4 * (block.readUInt32LE(length - 4) + 1)
  if (end < 0 || end === length - 4) throw new Error('its end is malformed')
  return end
}

/** What follows the only entry of a block: its offset, and the count. */
const LONE_END_BYTES = 8

/** The page, unless the block has none for `id`, or a marker that is newer. */
export function pageIn(block: Buffer, length: number, id: number): Buffer | undefined {
  const pageAt = lonePageAt(block, length, id)
  if (pageAt > 0) return block.subarray(pageAt, length - LONE_END_BYTES)
  for (const entry = new BlockCursor(block, length); entry.next(); ) {
    if (entry.id !== id) continue
    const isPage = entry.kind === PUT && entry.keyBytes === KEY_BYTES
    return isPage ? block.subarray(entry.valueAt, entry.valueEnd) : undefined
  }
  return undefined
}

/** Where the value starts if the block has nothing but this page, as most have, and otherwise -1. */
function lonePageAt(block: Buffer, length: number, id: number): number {
  let at = 2
  let valueBytes = 0
  for (let shift = 0, byte = 0x80; byte >= 0x80 && shift < 28; shift += 7) {
    byte = block[at++]
    valueBytes |= (byte & 0x7f) << shift
  }
  const isLone =
    block[0] === 0 && block[1] === KEY_BYTES && at + KEY_BYTES + valueBytes + LONE_END_BYTES === length
  return isLone && block[at + ID_BYTES] === PUT && idAt(block, at) === id ? at + KEY_BYTES : -1
}

/** Steps through a block, and holds it to the shape that LevelDB takes on trust. */
export class BlockCursor {
  keyBytes = 0
  valueAt = 0
  valueEnd = 0
  readonly #cursor: ByteCursor
  readonly #offsetsEnd: number
  #nextOffsetAt: number

  constructor(block: Buffer, length: number) {
    this.#cursor = new ByteCursor(block, entriesEndOf(block, length))
    this.#nextOffsetAt = this.#cursor.end
    this.#offsetsEnd = length - 4
  }

  get id(): number {
    return idAt(key, 0)
  }

  /** `PUT`, or 0 for the marker of a removal. */
  get kind(): number {
    return key[ID_BYTES]
  }

  get sequence(): number {
    return key.readUIntLE(ID_BYTES + 1, 6) + key[KEY_BYTES - 1] * 2 ** 48
  }

  next(): boolean {
    const cursor = this.#cursor
    const block = cursor.bytes
    const hasOffsets = this.#nextOffsetAt < this.#offsetsEnd
    if (!cursor.hasMore) {
      if (hasOffsets) throw new Error('its entries do not match their offsets')
      return false
    }
    const isWhole = hasOffsets && block.readUInt32LE(this.#nextOffsetAt) === cursor.at
    if (isWhole) this.#nextOffsetAt += 4
    else if (cursor.at === 0) throw new Error('its entries do not match their offsets')
    const shared = cursor.varint()
    const own = cursor.varint()
    const start = cursor.skip(own + cursor.varint())
    if (shared > (isWhole ? 0 : this.keyBytes)) throw new Error('a key is malformed')
    this.keyBytes = shared + own
    for (let i = shared, end = Math.min(this.keyBytes, KEY_BYTES); i < end; i++)
      key[i] = block[start + i - shared]
    this.valueAt = start + own
    this.valueEnd = cursor.at
    return true
  }
}
