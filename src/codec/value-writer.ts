import { Buffer } from 'node:buffer'
import type { Span } from '../bytes.js'
import { MAX_VALUE_BYTES } from '../limits.js'
import type { ValueEncoding } from './codec.js'
import { VALUE_TOO_LARGE } from './failures.js'
import { MAX_PARTS, TOO_MANY_OBJECTS } from './plain-data.js'
import { Refusal } from './refusal.js'
import type { Utf8Buffer } from './text.js'

const INITIAL_BYTES = 64 * 1024
/** Always there after the last claimed byte, so that a short run can be written as whole words. */
export const SPARE_BYTES = 16
/** Up to this length a loop beats the call into C++. */
export const SHORT_TEXT = 31

/** Taken while in use, since a getter may encode another value. One that has grown is not kept. */
let idle: ValueWriter | undefined

/** Runs `write` on an empty writer, and lends the result until the next call. */
export function writeValue<Value>(
  encoding: ValueEncoding,
  write: (out: ValueWriter, value: Value, depth: number) => void,
  value: Value,
): Span {
  const out = idle ?? new ValueWriter()
  idle = undefined
  out.length = 0
  out.objects = 0
  try {
    write(out, value, 0)
    return out
  } catch (error) {
    throw error instanceof Refusal ? error.toError(encoding) : error
  } finally {
    if (out.capacity === INITIAL_BYTES) idle = out
  }
}

/** The bytes of one value, in a buffer that grows up to the size limit. Passing a limit is a `Refusal`. */
export class ValueWriter implements Span {
  bytes = Buffer.allocUnsafeSlow(INITIAL_BYTES + SPARE_BYTES)
  view = new DataView(this.bytes.buffer)
  capacity = INITIAL_BYTES
  length = 0
  objects = 0

  countObject(): void {
    if (++this.objects > MAX_PARTS) throw Refusal.overLimit(TOO_MANY_OBJECTS)
  }

  /** Gives the offset of `count` new bytes. It may replace `bytes` and `view`, so read those afterwards. */
  claim(count: number): number {
    const at = this.length
    if (at + count > this.capacity) this.#grow(at + count)
    this.length = at + count
    return at
  }

  byte(byte: number): void {
    const at = this.claim(1)
    this.bytes[at] = byte
  }

  /** Opens a gap of `count` bytes at `at`, for a header that has turned out longer. */
  widen(at: number, count: number): void {
    const end = this.claim(count)
    this.bytes.copyWithin(at + count, at, end)
  }

  /** Writes `text` if it is ASCII, and otherwise nothing. Meant for `SHORT_TEXT`. */
  ascii(text: string): boolean {
    const length = text.length
    const at = this.claim(length)
    const view = this.view
    let bits = 0
    let i = 0
    // A word at a time takes a third less than a byte at a time.
    for (; i + 4 <= length; i += 4) {
      const a = text.charCodeAt(i)
      const b = text.charCodeAt(i + 1)
      const c = text.charCodeAt(i + 2)
      const d = text.charCodeAt(i + 3)
      bits |= a | b | c | d
      view.setInt32(at + i, a | (b << 8) | (c << 16) | (d << 24), true)
    }
    for (; i < length; i++) {
      const code = text.charCodeAt(i)
      bits |= code
      view.setUint8(at + i, code)
    }
    if (bits < 0x80) return true
    this.length = at
    return false
  }

  /** Writes a well-formed string, and gives the number of bytes. */
  utf8(text: string): number {
    const at = this.length
    // A UTF-16 unit takes three bytes at most, so only a long text has to be measured.
    const room = at + 3 * text.length <= this.capacity ? 3 * text.length : Buffer.byteLength(text)
    this.claim(room)
    const written = (this.bytes as Utf8Buffer).utf8Write(text, at, room)
    this.length = at + written
    return written
  }

  #grow(neededBytes: number): void {
    if (neededBytes > MAX_VALUE_BYTES) throw Refusal.overLimit(VALUE_TOO_LARGE)
    this.capacity = Math.min(2 * neededBytes, MAX_VALUE_BYTES)
    const larger = Buffer.allocUnsafeSlow(this.capacity + SPARE_BYTES)
    this.bytes.copy(larger, 0, 0, this.length)
    this.bytes = larger
    this.view = new DataView(larger.buffer)
  }
}
