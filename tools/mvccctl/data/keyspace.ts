import { tablePrefix } from '../../../src/api/keyspace-codec.js'
import { type Bytes, spanToBytes, toBuffer, toBytes } from '../../../src/bytes.js'
import type { KeyEncoding } from '../../../src/codec/codec.js'
import { keyCodecs, valueCodecs } from '../../../src/codec/index.js'
import { decodeText } from '../../../src/codec/text.js'
import { invalidArgument, MvccError } from '../../../src/errors.js'
import { ALL_KEYS, type KeyRange, withPrefix } from '../../../src/mvcc/key-range.js'
import { type EncodingOption, type Encodings, isBuiltIn } from '../../../src/mvcc/settings.js'
import { TABLE_MARK } from '../../../src/mvcc/table-prefix.js'
import { parseExactly } from './exact-json.js'
import { keyLiteral, literal } from './literal.js'
import { parseHex, RawBytes } from './raw-bytes.js'
import { isTaggable, untag } from './tagged-json.js'

const CONTROL = /[^\P{Cc}\t\r\n]/u
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/

/**
 * Reads the root or one table. Unlike the library's codec it never refuses stored bytes, and it does without an
 * encoding, as for a dump: then text reads as a string, and anything else as bytes.
 */
export class Keyspace {
  /** `undefined` for the root. */
  readonly table: string | undefined
  readonly prefix: Bytes
  readonly keyEncoding: KeyEncoding | undefined
  readonly valueEncoding: string | undefined

  constructor(
    table: string | undefined,
    { keyEncoding, valueEncoding }: Partial<Pick<Encodings, EncodingOption>>,
  ) {
    this.table = table
    this.prefix = table === undefined ? '' : tablePrefix(table)
    this.keyEncoding = keyEncoding
    this.valueEncoding = valueEncoding
  }

  /** As in the library, a root of binary keys spans the tables. */
  get extent(): KeyRange {
    if (this.table !== undefined) return withPrefix(this.prefix)
    return (this.keyEncoding ?? 'binary') === 'binary' ? ALL_KEYS : { low: '', high: TABLE_MARK }
  }

  decodeKey(stored: Bytes): unknown {
    const bytes = stored.slice(this.prefix.length)
    const { keyEncoding } = this
    return keyEncoding ? orRaw(bytes, () => keyCodecs[keyEncoding].decode(bytes)) : textOrBuffer(bytes)
  }

  decodeValue(bytes: Bytes): unknown {
    const { valueEncoding } = this
    if (valueEncoding === undefined) return textOrBuffer(bytes)
    // Only the user's program has the user's codec.
    if (!isBuiltIn(valueEncoding)) return new RawBytes(bytes)
    return orRaw(bytes, () => {
      const value = valueCodecs[valueEncoding].decode(toBuffer(bytes), 0, bytes.length)
      return value === undefined ? new RawBytes(bytes) : value
    })
  }

  /** Raw if it holds something that JSON has no tag for. */
  decodeValueForJson(bytes: Bytes): unknown {
    const value = this.decodeValue(bytes)
    return this.valueEncoding !== 'msgpack' || isTaggable(value) ? value : new RawBytes(bytes)
  }

  /** Raw unless the value encodes to the same bytes again, which one from another writer may not. */
  decodeValueReversibly(bytes: Bytes): unknown {
    const value = this.decodeValueForJson(bytes)
    const { valueEncoding } = this
    if (value instanceof RawBytes || (valueEncoding !== 'msgpack' && valueEncoding !== 'json')) return value
    return orRaw(bytes, () =>
      spanToBytes(valueCodecs[valueEncoding].encode(value)) === bytes ? value : new RawBytes(bytes),
    )
  }

  /** The key as people see it, after the name of its table. */
  keyText(stored: Bytes): string {
    const key = keyLiteral(this.decodeKey(stored))
    return this.table === undefined ? key : `${keyLiteral(this.table)}: ${key}`
  }

  valueText(bytes: Bytes | undefined): string {
    if (bytes === undefined) return '(deleted)'
    // Quotes would say that it is a string, and it may as well be a JSON number.
    if (this.valueEncoding === undefined && NUMBER.test(bytes)) return bytes
    return literal(this.decodeValue(bytes))
  }

  /** The stored form of a key or bound that was typed on the command line. */
  parseKey(text: string): Bytes {
    if (this.keyEncoding === 'tuple') return this.prefix + parseTuple(text)
    if (this.keyEncoding === 'number') return this.prefix + parseNumber(text)
    const bytes = this.keyEncoding !== 'utf8' && text.startsWith('0x') ? parseHex(text.slice(2)) : undefined
    if (bytes !== undefined) return this.prefix + toBytes(bytes)
    if (this.keyEncoding !== 'binary') return this.prefix + keyCodecs.utf8.encode(text)
    throw invalidArgument(`A binary key is 0x and pairs of hex digits, not ${literal(text)}.`)
  }
}

function parseTuple(text: string): Bytes {
  try {
    return keyCodecs.tuple.encode(untag(parseExactly(text)))
  } catch (error) {
    if (!(error instanceof MvccError)) throw error
    throw invalidArgument(`The keys here are tuples, written as in '["user",42]'. ${error.message}`)
  }
}

function parseNumber(text: string): Bytes {
  if (NUMBER.test(text) || /^-?Infinity$/.test(text)) return keyCodecs.number.encode(Number(text))
  throw invalidArgument(`The keys here are numbers, and ${literal(text)} is not one.`)
}

function textOrBuffer(bytes: Bytes): string | Buffer {
  const text = decodeText(bytes)
  return text === undefined || CONTROL.test(text) ? toBuffer(bytes) : text
}

function orRaw(bytes: Bytes, decode: () => unknown): unknown {
  try {
    return decode()
  } catch (error) {
    if (error instanceof MvccError) return new RawBytes(bytes)
    throw error
  }
}
