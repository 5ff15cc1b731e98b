/** The numbers and checksums of LevelDB's own files. Malformed input throws a plain `Error`. */

/** A page's id, then a sequence number and whether it is a put or a delete. */
export const ID_BYTES = 8
export const TAG_BYTES = 8
export const KEY_BYTES = ID_BYTES + TAG_BYTES
export const PUT = 1

/** Gives memory of at least `length` bytes. */
export type Allocate = (length: number) => Buffer
/** What one file says of an id: its page, `null` if the page was removed, or `undefined` for nothing. */
export type Finding = Buffer | null | undefined

const CASTAGNOLI = Int32Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? 0x82f63b78 : 0)
  return remainder
})

/** CRC-32C, rotated and offset as LevelDB stores it. Node has only the other CRC-32. */
export function levelChecksum(bytes: Buffer, start: number, end: number): number {
  let crc = -1
  for (let i = start; i < end; i++) crc = CASTAGNOLI[(crc ^ bytes[i]) & 0xff] ^ (crc >>> 8)
  return (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0
}

/** The id of the key that starts at `at`. A key that LevelDB shortened counts as padded with zeros. */
export function idAt(bytes: Uint8Array, at: number, length = ID_BYTES): number {
  if (length >= ID_BYTES) {
    const high = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]
    const low = (bytes[at + 4] << 24) | (bytes[at + 5] << 16) | (bytes[at + 6] << 8) | bytes[at + 7]
    return (high >>> 0) * 2 ** 32 + (low >>> 0)
  }
  let id = 0
  for (let i = 0; i < ID_BYTES; i++) id = id * 256 + (i < length ? bytes[at + i] : 0)
  return id
}

export class ByteCursor {
  at = 0
  bytes: Buffer
  end: number

  constructor(bytes: Buffer, end = bytes.length) {
    this.bytes = bytes
    this.end = end
  }

  get hasMore(): boolean {
    return this.at < this.end
  }

  varint(): number {
    for (let value = 0, scale = 1; this.at < this.end && scale < 2 ** 64; scale *= 128) {
      const byte = this.bytes[this.at++]
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw new Error('a number does not end')
  }

  /** Gives where the skipped bytes start. */
  skip(length: number): number {
    if (this.at + length > this.end) throw new Error('a length runs past the end')
    this.at += length
    return this.at - length
  }

  /** The id of a key that follows its length. */
  id(): number {
    const length = this.varint()
    return idAt(this.bytes, this.skip(length), length)
  }
}
