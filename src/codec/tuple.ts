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
import type { KeyCodec } from './codec.js'
import { describe, invalidKey, keyTooLarge, unreadableKey } from './failures.js'
import { decodeText, encodeText, LONE_SURROGATE } from './text.js'

const FALSE = '\x10'
const TRUE = '\x11'
const NUMBER = '\x20'
const NEGATIVE_BIGINT = '\x30'
const BIGINT = '\x31'
const STRING = '\x40'
const BINARY = '\x50'

const END = '\x00'
const ESCAPE = '\x01'
const ESCAPED_END = '\x01\x01'
const ESCAPED_ESCAPE = '\x01\x02'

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
    const reader = new TupleReader(bytes)
    const tuple: unknown[] = []
    while (!reader.done) tuple.push(reader.element())
    return tuple
  },
}

function encodeElement(element: unknown, index: number): Bytes {
  if (typeof element === 'string') {
    if (element.length > MAX_KEY_BYTES) throw keyTooLarge()
    const bytes = encodeText(element)
    if (bytes === undefined)
      throw invalidKey(`key[${index}] is ${LONE_SURROGATE}. Call toWellFormed() on it.`)
    return STRING + terminated(bytes)
  }
  if (typeof element === 'number' && !Number.isNaN(element)) return NUMBER + encodeNumber(element)
  if (typeof element === 'boolean') return element ? TRUE : FALSE
  if (typeof element === 'bigint') return encodeBigint(element)
  if (types.isUint8Array(element)) {
    if (element.length > MAX_KEY_BYTES) throw keyTooLarge()
    return BINARY + terminated(copyIn(element))
  }
  throw invalidKey(
    `key[${index}] is ${describe(element)}. A tuple holds strings, numbers, bigints, booleans and Uint8Arrays.`,
  )
}

function terminated(bytes: Bytes): Bytes {
  if (!bytes.includes(END) && !bytes.includes(ESCAPE)) return bytes + END
  return bytes.replaceAll(ESCAPE, ESCAPED_ESCAPE).replaceAll(END, ESCAPED_END) + END
}

/** Doubles sort as their bits do once a positive has its sign flipped, and a negative every bit. */
function encodeNumber(value: number): Bytes {
  double.setFloat64(0, value === 0 ? 0 : value)
  const flip = value < 0 ? -1 : 0
  return word(double.getInt32(0) ^ (flip | 0x8000_0000)) + word(double.getInt32(4) ^ flip)
}

function word(bits: number): Bytes {
  return String.fromCharCode(bits >>> 24, (bits >>> 16) & 0xff, (bits >>> 8) & 0xff, bits & 0xff)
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
  #position = 0

  constructor(bytes: Bytes) {
    this.#bytes = bytes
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
      default:
        return this.#fail('an unknown type of element')
    }
  }

  #terminated(): Bytes {
    const end = this.#bytes.indexOf(END, this.#position)
    if (end < 0) this.#fail('an element is cut short')
    const escaped = this.#bytes.slice(this.#position, end)
    this.#position = end + 1
    if (!escaped.includes(ESCAPE)) return escaped
    const bytes = escaped.replaceAll(ESCAPED_END, END).replaceAll(ESCAPED_ESCAPE, ESCAPE)
    return terminated(bytes) === escaped + END ? bytes : this.#fail('an invalid escape')
  }

  #number(): number {
    const start = this.#advance(8)
    const flip = this.#bytes.charCodeAt(start) < 0x80 ? 0xff : 0
    double.setUint8(0, this.#bytes.charCodeAt(start) ^ (flip | 0x80))
    for (let i = 1; i < 8; i++) double.setUint8(i, this.#bytes.charCodeAt(start + i) ^ flip)
    const value = double.getFloat64(0)
    return Number.isNaN(value) || Object.is(value, -0) ? this.#fail('NaN or -0') : value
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
    return this.#position > this.#bytes.length ? this.#fail('an element is cut short') : start
  }

  #fail(problem: string): never {
    throw unreadableKey('tuple', problem)
  }
}
