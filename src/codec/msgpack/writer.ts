import { Buffer } from 'node:buffer'
import type { Span } from '../../bytes.js'
import { MAX_VALUE_BYTES } from '../../limits.js'
import { VALUE_TOO_LARGE } from '../failures.js'
import { Refusal } from '../refusal.js'
import { LONE_SURROGATE } from '../text.js'
import { Extension, Tag } from './format.js'

const INITIAL_BYTES = 64 * 1024
const FIX_STRING_BYTES = 31

/** Writes msgpack's scalars and headers into a buffer that grows up to the size limit of a value. */
export class Writer implements Span {
  bytes = Buffer.allocUnsafeSlow(INITIAL_BYTES)
  #view = new DataView(this.bytes.buffer)
  length = 0

  get hasGrown(): boolean {
    return this.bytes.length > INITIAL_BYTES
  }

  clear(): void {
    this.length = 0
  }

  byte(byte: number): void {
    const at = this.#claim(1)
    this.bytes[at] = byte
  }

  undefined(): void {
    this.#tagged16(Tag.FixExtension1, Extension.Undefined << 8)
  }

  /** Never as a 64-bit integer, which stands for a bigint. */
  number(value: number): void {
    if (value >>> 0 === value) {
      if (value < 0x80) this.byte(value)
      else this.#shortest(Tag.Uint8, value)
    } else if ((value | 0) === value) {
      if (value >= -0x20) this.byte(value)
      else if (value >= -0x80) this.#tagged8(Tag.Int8, value)
      else if (value >= -0x8000) this.#tagged16(Tag.Int16, value)
      else this.#tagged32(Tag.Int32, value)
    } else {
      const at = this.#claim(9)
      this.bytes[at] = Tag.Float64
      this.#view.setFloat64(at + 1, value)
    }
  }

  bigint(value: bigint): void {
    const signed = BigInt.asIntN(64, value) === value
    if (signed || BigInt.asUintN(64, value) === value) {
      this.byte(signed ? Tag.Int64 : Tag.Uint64)
      const at = this.#claim(8)
      this.#view.setBigUint64(at, value)
      return
    }
    // Two's complement, in the fewest bytes that leave room for the sign bit.
    const digits = (value < 0n ? ~value : value).toString(16)
    const length = Math.ceil((digits.length + (digits[0] >= '8' ? 1 : 0)) / 2)
    this.#shortest(Tag.Extension8, length)
    this.byte(Extension.Bigint)
    const at = this.#claim(length)
    this.bytes.write(digits.padStart(2 * length, '0'), at, 'hex')
    if (value < 0n) for (let i = at; i < at + length; i++) this.bytes[i] ^= 0xff
  }

  string(text: string): void {
    if (text.length <= FIX_STRING_BYTES && this.#shortAscii(text)) return
    if (text.length > MAX_VALUE_BYTES) throw Refusal.overLimit(VALUE_TOO_LARGE)
    if (!text.isWellFormed()) throw Refusal.of(LONE_SURROGATE)
    const length = Buffer.byteLength(text)
    if (length <= FIX_STRING_BYTES) this.byte(Tag.FixString | length)
    else this.#shortest(Tag.String8, length)
    const at = this.#claim(length)
    this.bytes.write(text, at, length)
  }

  /** Most strings and nearly all keys: copying them here saves two calls into C++. */
  #shortAscii(text: string): boolean {
    const length = text.length
    const at = this.#claim(1 + length)
    const buffer = this.bytes
    let bits = 0
    buffer[at] = Tag.FixString | length
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i)
      bits |= code
      buffer[at + 1 + i] = code
    }
    if (bits < 0x80) return true
    this.length = at
    return false
  }

  binary(bytes: Uint8Array): void {
    this.#shortest(Tag.Binary8, bytes.length)
    const at = this.#claim(bytes.length)
    // A view of a transferred ArrayBuffer is empty, and throws when it is copied.
    if (bytes.length > 0) this.bytes.set(bytes, at)
  }

  /** The shortest of msgpack's three timestamp forms that holds the time. */
  timestamp(timeMs: number): void {
    const seconds = Math.floor(timeMs / 1000)
    const nanoseconds = (timeMs - seconds * 1000) * 1e6
    const highSeconds = Math.floor(seconds / 2 ** 32)
    if (highSeconds === 0 && nanoseconds === 0) {
      this.#tagged8(Tag.FixExtension4, Extension.Timestamp)
    } else if (highSeconds >= 0 && highSeconds < 4) {
      this.#tagged8(Tag.FixExtension8, Extension.Timestamp)
      this.#word(nanoseconds * 4 + highSeconds)
    } else {
      this.#tagged8(Tag.Extension8, 12)
      this.#tagged32(Extension.Timestamp, nanoseconds)
      this.#word(highSeconds)
    }
    this.#word(seconds)
  }

  arrayHeader(count: number): void {
    if (count < 16) this.byte(Tag.FixArray | count)
    else if (count < 0x1_0000) this.#tagged16(Tag.Array16, count)
    else this.#tagged32(Tag.Array32, count)
  }

  mapHeader(count: number): void {
    if (count < 16) this.byte(Tag.FixMap | count)
    else if (count < 0x1_0000) this.#tagged16(Tag.Map16, count)
    else this.#tagged32(Tag.Map32, count)
  }

  /** Starts an extension whose length is not known yet. Pass the result to `endExtension`. */
  beginExtension(type: Extension): number {
    this.#tagged32(Tag.Extension32, 0)
    this.byte(type)
    return this.length
  }

  endExtension(payloadStart: number): void {
    this.#view.setUint32(payloadStart - 5, this.length - payloadStart)
  }

  /** The 8, 16 and 32-bit forms of a type have consecutive tags. */
  #shortest(tag8: Tag, value: number): void {
    if (value < 0x100) this.#tagged8(tag8, value)
    else if (value < 0x1_0000) this.#tagged16(tag8 + 1, value)
    else this.#tagged32(tag8 + 2, value)
  }

  #tagged8(tag: number, value: number): void {
    const at = this.#claim(2)
    this.bytes[at] = tag
    this.bytes[at + 1] = value
  }

  #tagged16(tag: number, value: number): void {
    const at = this.#claim(3)
    this.bytes[at] = tag
    this.#view.setUint16(at + 1, value)
  }

  #tagged32(tag: number, value: number): void {
    this.byte(tag)
    this.#word(value)
  }

  #word(value: number): void {
    const at = this.#claim(4)
    this.#view.setUint32(at, value)
  }

  /** Gives the offset of `count` new bytes. It may replace the buffer, so call it before reading that field. */
  #claim(count: number): number {
    const at = this.length
    if (at + count > this.bytes.length) this.#grow(at + count)
    this.length = at + count
    return at
  }

  #grow(neededBytes: number): void {
    if (neededBytes > MAX_VALUE_BYTES) throw Refusal.overLimit(VALUE_TOO_LARGE)
    const larger = Buffer.allocUnsafeSlow(Math.min(2 * neededBytes, MAX_VALUE_BYTES))
    this.bytes.copy(larger, 0, 0, this.length)
    this.bytes = larger
    this.#view = new DataView(larger.buffer)
  }
}
