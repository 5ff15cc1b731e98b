/** The numbers and checksums of LevelDB's own files. Malformed input throws a plain `Error`. */

/** A page's id, then a sequence number and whether it is a put or a delete. */
export const ID_BYTES = 8
export const TAG_BYTES = 8

const CASTAGNOLI = Int32Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? 0x82f63b78 : 0)
  return remainder
})

/** CRC-32C, rotated and offset as LevelDB stores it. Node has only the other CRC-32. */
export function levelChecksum(bytes: Buffer): number {
  let crc = -1
  for (let i = 0; i < bytes.length; i++) crc = CASTAGNOLI[(crc ^ bytes[i]) & 0xff] ^ (crc >>> 8)
  return (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0
}

/** The id at the start of a key. A key that LevelDB shortened counts as padded with zeros. */
export function idOf(key: Buffer, length = ID_BYTES): number {
  let id = 0
  for (let i = 0; i < ID_BYTES; i++) id = id * 256 + (i < length ? key[i] : 0)
  return id
}

export class ByteCursor {
  at = 0
  readonly #bytes: Buffer
  readonly #end: number

  constructor(bytes: Buffer, end = bytes.length) {
    this.#bytes = bytes
    this.#end = end
  }

  get hasMore(): boolean {
    return this.at < this.#end
  }

  varint(): number {
    for (let value = 0, scale = 1; this.hasMore && scale < 2 ** 64; scale *= 128) {
      const byte = this.#bytes[this.at++]
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw new Error('a number does not end')
  }

  /** Gives where the skipped bytes start. */
  skip(length: number): number {
    if (this.at + length > this.#end) throw new Error('a length runs past the end')
    this.at += length
    return this.at - length
  }

  /** Bytes that follow their length. */
  sized(): Buffer {
    return this.#bytes.subarray(this.skip(this.varint()), this.at)
  }
}
