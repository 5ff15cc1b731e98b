import { readBytes } from '../../bytes.js'
import { copyOut } from '../binary.js'
import { unreadableValue } from '../failures.js'
import { readText } from '../text.js'

const SHORT_STRING_BYTES = 48
/** A sliced string keeps its parent alive, so this is the most that a short string can pin. */
const WINDOW_BYTES = 160
const MAX_TIME_MS = 8.64e15

const double = new DataView(new ArrayBuffer(8))

/** Reads the bodies of msgpack's scalars, and never passes `end`. */
export class Reader {
  readonly source: Buffer
  position: number
  readonly end: number
  readonly #start: number
  #window = ''
  #windowStart = 0

  constructor(source: Buffer, start: number, end: number) {
    this.source = source
    this.position = start
    this.end = end
    this.#start = start
  }

  fail(problem: string): never {
    throw unreadableValue('msgpack', `${problem} (near byte ${this.position - this.#start})`)
  }

  /** Every length is checked here before anything is allocated on its word. */
  require(length: number): void {
    if (length > this.end - this.position) this.fail('it is cut short')
  }

  /** Passes over `length` bytes, and gives the offset of the first. */
  advance(length: number): number {
    this.require(length)
    const at = this.position
    this.position = at + length
    return at
  }

  /** Passes over `expected` if that comes next. */
  skip(expected: Uint8Array): boolean {
    const { source, position } = this
    const length = expected.length
    if (length > this.end - position) return false
    for (let i = 0; i < length; i++) if (source[position + i] !== expected[i]) return false
    this.position = position + length
    return true
  }

  uint8(): number {
    return this.source[this.advance(1)]
  }

  uint16(): number {
    const at = this.advance(2)
    return (this.source[at] << 8) | this.source[at + 1]
  }

  int32(): number {
    const { source } = this
    const at = this.advance(4)
    return (source[at] << 24) | (source[at + 1] << 16) | (source[at + 2] << 8) | source[at + 3]
  }

  uint32(): number {
    return this.int32() >>> 0
  }

  float64(): number {
    double.setInt32(0, this.int32())
    double.setInt32(4, this.int32())
    return double.getFloat64(0)
  }

  binary(length: number): Buffer {
    const at = this.advance(length)
    return copyOut(this.source, at, at + length)
  }

  /** Short ASCII strings are sliced from a window, so that one call into C++ serves several. */
  string(length: number): string {
    const { source } = this
    const start = this.advance(length)
    const end = start + length
    if (length <= SHORT_STRING_BYTES) {
      let bits = 0
      for (let i = start; i < end; i++) bits |= source[i]
      if (bits < 0x80) {
        if (end > this.#windowStart + this.#window.length) {
          this.#window = readBytes(source, start, Math.min(start + WINDOW_BYTES, this.end))
          this.#windowStart = start
        }
        return this.#window.slice(start - this.#windowStart, end - this.#windowStart)
      }
    }
    return readText(source, start, end) ?? this.fail('invalid UTF-8')
  }

  /** Two's complement, big-endian. */
  bigint(length: number): bigint {
    if (length === 0) this.fail('an empty bigint')
    const at = this.advance(length)
    return BigInt.asIntN(8 * length, BigInt(`0x${this.source.toString('hex', at, at + length)}`))
  }

  timestamp(length: number): Date {
    if (length !== 4 && length !== 8 && length !== 12) this.fail('a timestamp of the wrong length')
    const head = length === 4 ? 0 : this.uint32()
    const nanoseconds = length === 8 ? head >>> 2 : head
    const highSeconds = length === 12 ? this.int32() : head & 3
    const timeMs = (highSeconds * 2 ** 32 + this.uint32()) * 1000 + nanoseconds / 1e6
    if (nanoseconds >= 1e9 || nanoseconds % 1e6 !== 0 || Math.abs(timeMs) > MAX_TIME_MS) {
      this.fail('a timestamp that a Date cannot hold')
    }
    return new Date(timeMs)
  }
}
