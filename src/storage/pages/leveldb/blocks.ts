/**
 * The blocks of a table. Each is entries in key order, and then the offsets of those that have their whole key:
 *
 *   (bytes shared with the last key | own bytes | value bytes | own part of the key | value)* | offsets | count
 *
 * Every fetch of a page runs through here, so nothing is allocated. Malformed input throws a plain `Error`.
 */
import { ByteCursor, ID_BYTES, idAt, KEY_BYTES, PUT, TAG_BYTES } from './coding.js'

const NO_BYTES = Buffer.alloc(0)

function entriesEndOf(block: Buffer, length: number): number {
  const end = length - 4 * (block.readUInt32LE(length - 4) + 1)
  if (end < 0 || end === length - 4) throw new Error('its end is malformed')
  return end
}

/** Steps through a block, and holds it to the shape that LevelDB takes on trust. */
export class BlockCursor {
  keyBytes = 0
  valueAt = 0
  valueEnd = 0
  readonly #key = new Uint8Array(KEY_BYTES)
  readonly #keyView = new DataView(this.#key.buffer)
  readonly #cursor = new ByteCursor(NO_BYTES)
  #nextOffsetAt = 0
  #offsetsEnd = 0

  get id(): number {
    return this.#keyView.getUint32(0) * 2 ** 32 + this.#keyView.getUint32(4)
  }

  /** `PUT`, or 0 for the marker of a removal. */
  get kind(): number {
    return this.#key[ID_BYTES]
  }

  get sequence(): number {
    return this.#keyView.getUint32(12, true) * 2 ** 24 + (this.#keyView.getUint32(ID_BYTES, true) >>> 8)
  }

  start(block: Buffer, length: number): void {
    const cursor = this.#cursor
    cursor.bytes = block
    cursor.at = 0
    cursor.end = entriesEndOf(block, length)
    this.#nextOffsetAt = cursor.end
    this.#offsetsEnd = length - 4
    this.keyBytes = 0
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
    const key = this.#key
    for (let i = shared, end = Math.min(this.keyBytes, KEY_BYTES); i < end; i++)
      key[i] = block[start + i - shared]
    this.valueAt = start + own
    this.valueEnd = cursor.at
    return true
  }

  /** Lets go of the block, which may be large. */
  stop(): void {
    this.#cursor.bytes = NO_BYTES
  }
}

/** The three lengths that start an entry of an index take a byte each. */
const INDEX_KEY_AT = 3

/**
 * A table's index, searched in place: an open must not pay for its thousands of entries. Each has a whole key,
 * which no key in its block is above and every key in the next is. That is the block's last key, as a rule.
 */
export class BlockIndex {
  readonly length: number
  /** Where the block lies that was last selected, without its trailer. */
  offset = 0
  bytes = 0
  readonly #view: DataView
  readonly #cursor: ByteCursor

  constructor(block: Buffer, length: number) {
    this.#cursor = new ByteCursor(block, entriesEndOf(block, length))
    this.#view = new DataView(block.buffer, block.byteOffset, length)
    this.length = block.readUInt32LE(length - 4)
  }

  /** The block that would have the newest entry for `id`. `guess` is right where each id has a block. */
  search(id: number, guess: number): number {
    const last = this.length - 1
    if (guess <= last && this.boundOf(guess) === id && (guess === 0 || this.boundOf(guess - 1) < id))
      return guess
    let low = 0
    for (let high = last; low < high; ) {
      const middle = (low + high) >>> 1
      if (this.boundOf(middle) < id) low = middle + 1
      else high = middle
    }
    return low
  }

  boundOf(block: number): number {
    const view = this.#view
    const entry = this.#entryOf(block)
    const keyBytes = view.getUint8(entry + 1)
    const key = entry + INDEX_KEY_AT
    if (keyBytes === KEY_BYTES) return view.getUint32(key) * 2 ** 32 + view.getUint32(key + 4)
    return idAt(this.#cursor.bytes, key, keyBytes - TAG_BYTES)
  }

  /** Whether the index alone shows that the block ends with this page. */
  endsWithPage(block: number, id: number): boolean {
    const entry = this.#entryOf(block)
    const { bytes } = this.#cursor
    return (
      bytes[entry + 1] === KEY_BYTES &&
      bytes[entry + INDEX_KEY_AT + ID_BYTES] === PUT &&
      this.boundOf(block) === id
    )
  }

  select(block: number): void {
    const cursor = this.#cursor
    const entry = this.#entryOf(block)
    cursor.at = entry + INDEX_KEY_AT + this.#view.getUint8(entry + 1)
    this.offset = cursor.varint()
    this.bytes = cursor.varint()
  }

  #entryOf(block: number): number {
    return this.#view.getUint32(this.#cursor.end + 4 * block, true)
  }
}
