/**
 * Tuple keys: each element is a tag and a body whose bytes sort as the element does.
 *
 * No element's bytes start another's, so a byte prefix matches whole elements. A tuple has exactly one
 * encoding, and `decode` refuses any other: two stored keys never read as the same tuple.
 * docs/encodings.md gives the format.
 */
import { Buffer } from 'node:buffer'
import { types } from 'node:util'
import { type Bytes, readBytes, toBuffer } from '../bytes.js'
import { MAX_KEY_BYTES } from '../limits.js'
import { copyIn, ownBuffer } from './binary.js'
import type { KeyCodec, KeyEncoding } from './codec.js'
import { describe, invalidKey, keyTooLarge, unreadableKey } from './failures.js'
import { decodeText, encodeText, LONE_SURROGATE } from './text.js'
import { MAX_TIME_MS, timeOf } from './time.js'

const NULL = '\x08'
const FALSE = '\x10'
const TRUE = '\x11'
const NUMBER = '\x20'
const NEGATIVE_BIGINT = '\x30'
const BIGINT = '\x31'
const STRING = '\x40'
const BINARY = '\x50'
const DATE = '\x60'

const END = '\x00'
const ESCAPE = '\x01'
const ESCAPED_END = '\x01\x01'
const ESCAPED_ESCAPE = '\x01\x02'

const CUT_SHORT = 'an element is cut short'
const UNKNOWN_TYPE = 'an unknown type of element'

const double = new DataView(new ArrayBuffer(8))

export const tupleKeys: KeyCodec = {
  encode(key) {
    if (!Array.isArray(key)) throw invalidKey(`A 'tuple' key must be an array, not ${describe(key)}.`)
    let bytes = ''
    for (let index = 0; index < key.length; index++) {
      bytes += encodeElement(key[index], index)
      if (bytes.length > MAX_KEY_BYTES) throw keyTooLarge()
    }
    return bytes
  },
  decode(bytes) {
    const reader = new TupleReader(bytes, 'tuple')
    const tuple: unknown[] = []
    while (!reader.done) tuple.push(reader.element())
    return tuple
  },
}

/** A tuple of one number. A bare double could start with the byte of tables. */
export const numberKeys: KeyCodec = {
  encode(key) {
    if (typeof key === 'number' && !Number.isNaN(key)) return encodeDouble(NUMBER, key)
    throw invalidKey(`A 'number' key must be a number, not ${describe(key)}.`)
  },
  decode(bytes) {
    if (bytes.length !== 9 || bytes[0] !== NUMBER) throw unreadableKey('number', 'it is not one number')
    return new TupleReader(bytes, 'number').element()
  },
}

/** Whether a tuple has a place for the value's type. It may still be too long, or a string that is not well-formed. */
export function isElement(value: unknown): boolean {
  if (typeof value === 'number') return !Number.isNaN(value)
  if (typeof value !== 'object')
    return typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint'
  return value === null || (types.isDate(value) ? !Number.isNaN(timeOf(value)) : types.isUint8Array(value))
}

/** The offset after the element that starts at `at`. Its body is not checked. */
export function endOfElement(bytes: Bytes, at: number): number {
  const tag = bytes[at]
  let end: number
  if (tag === STRING || tag === BINARY) end = bytes.indexOf(END, at + 1) + 1
  else if (tag === NUMBER || tag === DATE) end = at + 9
  else if (tag === FALSE || tag === TRUE || tag === NULL) end = at + 1
  else if (tag === BIGINT || tag === NEGATIVE_BIGINT) {
    const length = (bytes.charCodeAt(at + 1) << 8) | bytes.charCodeAt(at + 2)
    end = at + 3 + (tag === BIGINT ? length : length ^ 0xffff)
  } else throw unreadableKey('tuple', UNKNOWN_TYPE)
  if (end === 0 || end > bytes.length) throw unreadableKey('tuple', CUT_SHORT)
  return end
}

/** `index` is the element's place, for an error. */
export function encodeElement(element: unknown, index: number): Bytes {
  if (typeof element === 'string') {
    if (element.length > MAX_KEY_BYTES) throw keyTooLarge()
    const bytes = encodeText(element)
    if (bytes === undefined)
      throw invalidKey(`key[${index}] is ${LONE_SURROGATE}. Call toWellFormed() on it.`)
    return STRING + terminated(bytes)
  }
  if (typeof element === 'number' && !Number.isNaN(element)) return encodeDouble(NUMBER, element)
  if (typeof element === 'boolean') return element ? TRUE : FALSE
  if (typeof element === 'bigint') return encodeBigint(element)
  if (element === null) return NULL
  if (types.isDate(element)) {
    const timeMs = timeOf(element)
    if (Number.isNaN(timeMs)) throw invalidKey(`key[${index}] is an invalid Date.`)
    return encodeDouble(DATE, timeMs)
  }
  if (types.isUint8Array(element)) {
    if (element.length > MAX_KEY_BYTES) throw keyTooLarge()
    return BINARY + terminated(copyIn(element))
  }
  throw invalidKey(
    `key[${index}] is ${describe(element)}. A tuple holds strings, numbers, bigints, booleans, null, Dates and Uint8Arrays.`,
  )
}

function terminated(bytes: Bytes): Bytes {
  if (!bytes.includes(END) && !bytes.includes(ESCAPE)) return bytes + END
  return bytes.replaceAll(ESCAPE, ESCAPED_ESCAPE).replaceAll(END, ESCAPED_END) + END
}

/** Doubles sort as their bits do once a positive has its sign flipped, and a negative every bit. */
function encodeDouble(tag: Bytes, value: number): Bytes {
  double.setFloat64(0, value === 0 ? 0 : value)
  const flip = value < 0 ? -1 : 0
  return tag + word(double.getInt32(0) ^ (flip | 0x8000_0000)) + word(double.getInt32(4) ^ flip)
}

function word(bits: number): Bytes {
  return String.fromCharCode(bits >>> 24, (bits >>> 16) & 0xff, (bits >>> 8) & 0xff, bits & 0xff)
}

function wordAt(bytes: Bytes, at: number): number {
  const high = (bytes.charCodeAt(at) << 24) | (bytes.charCodeAt(at + 1) << 16)
  return high | (bytes.charCodeAt(at + 2) << 8) | bytes.charCodeAt(at + 3)
}

/** The length comes first, so a longer magnitude sorts later. Inverting reverses that for negatives. */
function encodeBigint(value: bigint): Bytes {
  const magnitude = value < 0n ? -value : value
  if (magnitude >> BigInt(8 * MAX_KEY_BYTES) !== 0n) throw keyTooLarge()
  const digits = magnitude === 0n ? '' : magnitude.toString(16)
  const length = Math.ceil(digits.length / 2)
  const body = Buffer.from(length.toString(16).padStart(4, '0') + digits.padStart(2 * length, '0'), 'hex')
  if (value < 0n) invert(body)
  return (value < 0n ? NEGATIVE_BIGINT : BIGINT) + readBytes(body, 0, body.length)
}

function invert(bytes: Buffer): void {
  for (let i = 0; i < bytes.length; i++) bytes[i] ^= 0xff
}

class TupleReader {
  readonly #bytes: Bytes
  readonly #encoding: KeyEncoding
  #position = 0

  constructor(bytes: Bytes, encoding: KeyEncoding) {
    this.#bytes = bytes
    this.#encoding = encoding
  }

  get done(): boolean {
    return this.#position === this.#bytes.length
  }

  element(): unknown {
    switch (this.#bytes[this.#position++]) {
      case STRING:
        return decodeText(this.#terminated()) ?? this.#fail('invalid UTF-8')
      case NUMBER:
        return this.#number()
      case FALSE:
        return false
      case TRUE:
        return true
      case NEGATIVE_BIGINT:
        return -this.#magnitude(true)
      case BIGINT:
        return this.#magnitude(false)
      case BINARY:
        return ownBuffer(this.#terminated())
      case NULL:
        return null
      case DATE:
        return this.#date()
      default:
        return this.#fail(UNKNOWN_TYPE)
    }
  }

  #terminated(): Bytes {
    const end = this.#bytes.indexOf(END, this.#position)
    if (end < 0) this.#fail(CUT_SHORT)
    const escaped = this.#bytes.slice(this.#position, end)
    this.#position = end + 1
    if (!escaped.includes(ESCAPE)) return escaped
    const bytes = escaped.replaceAll(ESCAPED_END, END).replaceAll(ESCAPED_ESCAPE, ESCAPE)
    return terminated(bytes) === escaped + END ? bytes : this.#fail('an invalid escape')
  }

  #number(): number {
    const start = this.#advance(8)
    const high = wordAt(this.#bytes, start)
    const flip = high < 0 ? 0 : -1
    double.setInt32(0, high ^ (flip | 0x8000_0000))
    double.setInt32(4, wordAt(this.#bytes, start + 4) ^ flip)
    const value = double.getFloat64(0)
    return Number.isNaN(value) || Object.is(value, -0) ? this.#fail('NaN or -0') : value
  }

  #date(): Date {
    const timeMs = this.#number()
    if (!Number.isInteger(timeMs) || Math.abs(timeMs) > MAX_TIME_MS) this.#fail('a time that no Date has')
    return new Date(timeMs)
  }

  #magnitude(negative: boolean): bigint {
    const digits = this.#take(this.#take(2, negative).readUInt16BE(0), negative)
    if (digits.length === 0 ? negative : digits[0] === 0) this.#fail('a bigint is not in its shortest form')
    return BigInt(`0x0${digits.toString('hex')}`)
  }

  #take(length: number, inverted: boolean): Buffer {
    const start = this.#advance(length)
    const taken = toBuffer(this.#bytes.slice(start, start + length))
    if (inverted) invert(taken)
    return taken
  }

  #advance(length: number): number {
    const start = this.#position
    this.#position += length
    return this.#position > this.#bytes.length ? this.#fail(CUT_SHORT) : start
  }

  #fail(problem: string): never {
    throw unreadableKey(this.#encoding, problem)
  }
}
