import { readAscii } from '../ascii.js'
import { copyOut } from '../binary.js'
import { unreadableValue } from '../failures.js'
import { memoryOf, memoryTypeOf } from '../memory.js'
import { MAX_PARTS, TOO_MANY_OBJECTS } from '../plain-data.js'
import { readText } from '../text.js'
import { MAX_TIME_MS } from '../time.js'

/** For each exponent of a finite double, the worth of its last bit. */
const UNITS = new Float64Array(0x7ff).fill(Number.MIN_VALUE)
for (let exponent = 2; exponent < UNITS.length; exponent++) UNITS[exponent] = 2 * UNITS[exponent - 1]

/** Exact. Storing the two halves and loading them as one stalls the processor for longer than this takes. */
function doubleOf(high: number, low: number): number {
  const exponent = (high >>> 20) & 0x7ff
  const fraction = (high & 0xf_ffff) * 2 ** 32 + (low >>> 0)
  const sign = (high >> 31) | 1
  if (exponent === 0x7ff) return fraction === 0 ? sign * Infinity : Number.NaN
  return (exponent === 0 ? fraction : fraction + 2 ** 52) * UNITS[exponent] * sign
}

function int32At(source: Buffer, at: number): number {
  return (source[at] << 24) | (source[at + 1] << 16) | (source[at + 2] << 8) | source[at + 3]
}

/** Reads the bodies of msgpack's scalars, and never passes `end`. */
export class Reader {
  readonly source: Buffer
  position: number
  readonly end: number
  readonly #start: number
  #objects = 0

  constructor(source: Buffer, start: number, end: number) {
    this.source = source
    this.position = start
    this.end = end
    this.#start = start
  }

  fail(problem: string): never {
    throw unreadableValue('msgpack', `${problem} (near byte ${this.position - this.#start})`)
  }

  countObject(): void {
    if (++this.#objects > MAX_PARTS) this.fail(`it ${TOO_MANY_OBJECTS}`)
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
    return int32At(this.source, this.advance(4))
  }

  uint32(): number {
    return this.int32() >>> 0
  }

  float64(): number {
    const at = this.advance(8)
    return doubleOf(int32At(this.source, at), int32At(this.source, at + 4))
  }

  binary(length: number): Buffer {
    const at = this.advance(length)
    return copyOut(this.source, at, at + length)
  }

  string(length: number): string {
    const start = this.advance(length)
    return (
      readAscii(this.source, start, length) ??
      readText(this.source, start, start + length) ??
      this.fail('invalid UTF-8')
    )
  }

  utf16(length: number): string {
    if (length % 2 !== 0) this.fail('half a UTF-16 unit')
    const at = this.advance(length)
    return this.source.toString('utf16le', at, at + length)
  }

  /** The code of a type, then its bytes. */
  memory(length: number): object {
    if (length === 0) this.fail('a typed array without a type')
    const code = this.uint8()
    const type =
      memoryTypeOf(code) ?? this.fail(`a typed array of type ${code}, which this Node does not have`)
    if ((length - 1) % (type.BYTES_PER_ELEMENT ?? 1) !== 0) this.fail(`a part of an element of ${type.name}`)
    const at = this.advance(length - 1)
    return memoryOf(code, this.source.subarray(at, this.position))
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
