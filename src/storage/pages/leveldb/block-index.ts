import { entriesEndOf } from './blocks.js'
import { ByteCursor, ID_BYTES, idAt, KEY_BYTES, PUT, TAG_BYTES } from './coding.js'
import type { IdRange } from './table-list.js'

/** The three lengths that start an entry of an index take a byte each. */
const INDEX_KEY_AT = 3

/** An index that has served this many reads is worth laying out by id. */
const READS_BEFORE_LAYOUT = 8
const MAX_IDS_PER_BLOCK = 8

/**
 * A table's index, searched in place at first: an open must not pay for its thousands of entries.
 * Each has a whole key, which no key in its block is above and every key in the next is. That is the block's last
 * key, as a rule.
 */
export class BlockIndex {
  readonly length: number
  /** Where the block lies that was last selected, without its trailer. */
  offset = 0
  bytes = 0
  readonly #cursor: ByteCursor
  readonly #firstId: number
  readonly #idCount: number
  #reads = 0
  /** For each id, the offset and the length of the block that ends with its page, or zeros. */
  #extents: Uint32Array | undefined

  constructor(block: Buffer, length: number, { firstId, lastId }: IdRange) {
    this.#cursor = new ByteCursor(block, entriesEndOf(block, length))
    this.length = block.readUInt32LE(length - 4)
    this.#firstId = firstId
    this.#idCount = lastId - firstId + 1
  }

  /** Selects the block that ends with this page, if the index alone shows that there is one. */
  selectPage(id: number): boolean {
    const extents = this.#extents
    if (extents !== undefined) {
      const slot = 2 * (id - this.#firstId)
      this.offset = extents[slot]
      this.bytes = extents[slot + 1]
      return this.bytes > 0
    }
    if (++this.#reads === READS_BEFORE_LAYOUT && this.#idCount <= MAX_IDS_PER_BLOCK * this.length)
      this.#layOut()
    const block = this.search(id)
    this.select(block)
    return this.#endsWithPage(block) && this.boundOf(block) === id
  }

  /** The block that would have the newest entry for `id`. */
  search(id: number): number {
    let low = 0
    for (let high = this.length - 1; low < high; ) {
      const middle = (low + high) >>> 1
      if (this.boundOf(middle) < id) low = middle + 1
      else high = middle
    }
    return low
  }

  boundOf(block: number): number {
    const { bytes } = this.#cursor
    const entry = this.#entryOf(block)
    return idAt(bytes, entry + INDEX_KEY_AT, bytes[entry + 1] - TAG_BYTES)
  }

  select(block: number): void {
    const cursor = this.#cursor
    const entry = this.#entryOf(block)
    cursor.at = entry + INDEX_KEY_AT + cursor.bytes[entry + 1]
    this.offset = cursor.varint()
    this.bytes = cursor.varint()
  }

  #layOut(): void {
    const extents = new Uint32Array(2 * this.#idCount)
    for (let block = 0, lastId = 0; block < this.length; block++) {
      const id = this.boundOf(block)
      if (id > lastId && this.#endsWithPage(block)) {
        this.select(block)
        extents[2 * (id - this.#firstId)] = this.offset
        extents[2 * (id - this.#firstId) + 1] = this.bytes
      }
      lastId = id
    }
    this.#extents = extents
  }

  #endsWithPage(block: number): boolean {
    const entry = this.#entryOf(block)
    const { bytes } = this.#cursor
    return bytes[entry + 1] === KEY_BYTES && bytes[entry + INDEX_KEY_AT + ID_BYTES] === PUT
  }

  #entryOf(block: number): number {
    const { bytes, end } = this.#cursor
    const at = end + 4 * block
    return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)
  }
}
