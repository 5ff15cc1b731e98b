/// <reference lib="es2024.string" />
import { type Bytes, type Span, toBuffer, toBytes } from '../bytes.js'
import type { KeyCodec, ValueCodec } from '../codec/codec.js'
import { keyCodecs, valueCodecs } from '../codec/index.js'
import { ownValues } from '../codec/own-codec.js'
import { checkedValues } from '../codec/schema.js'
import { invalidArgument, MvccError } from '../errors.js'
import { MAX_KEY_BYTES, MAX_TABLE_NAME_BYTES } from '../limits.js'
import {
  ALL_KEYS,
  endingBefore,
  intersect,
  type KeyRange,
  keyAfter,
  startingAt,
  withPrefix,
} from '../mvcc/key-range.js'
import {
  type Choice,
  ENCODING_OPTIONS,
  isBuiltIn,
  ROOT_KEYSPACE,
  type Settings,
  wrongEncoding,
} from '../mvcc/settings.js'
import { TABLE_MARK, tablePrefixOf } from '../mvcc/table-prefix.js'
import type { Version } from '../mvcc/version.js'
import type { Codec, KeyspaceOptions, Range } from './option-types.js'
import { wrongArgument } from './options.js'

/** The name's length comes first, so that no table's prefix starts another's. */
export function tablePrefix(name: unknown): Bytes {
  if (typeof name !== 'string' || name === '' || !name.isWellFormed()) {
    throw wrongArgument("A table's name", 'a well-formed string that is not empty', name)
  }
  const bytes = toBytes(Buffer.from(name))
  if (bytes.length > MAX_TABLE_NAME_BYTES) {
    throw invalidArgument(
      `A table's name may take ${MAX_TABLE_NAME_BYTES} bytes, and this one takes ${bytes.length}.`,
    )
  }
  return TABLE_MARK + String.fromCharCode(bytes.length) + bytes
}

/** The stored keys that belong to the keyspace alone. A table's start with `low`. */
export function rowsOf(keyspace: string): KeyRange {
  return keyspace === ROOT_KEYSPACE ? { low: '', high: TABLE_MARK } : withPrefix(tablePrefix(keyspace))
}

/** Turns the keys and values of the root or of one table into stored bytes, and back. */
export class KeyspaceCodec {
  readonly encodings: Choice
  /** All of the keyspace's stored keys. */
  readonly extent: KeyRange
  readonly settings: Settings
  readonly hasSchema: boolean
  readonly #prefix: Bytes
  readonly #keys: KeyCodec
  readonly #values: ValueCodec
  /** A root with binary keys sees the rows of tables, whose values may be in another encoding. */
  readonly #decodesTableRows: boolean
  /** What `settings.forgotten` was when the store was seen to remember these encodings. */
  #rememberedAt = -1

  /** Without a `table` it is the root. */
  constructor(settings: Settings, table: string | undefined, options: KeyspaceOptions) {
    const keyspace = table ?? ROOT_KEYSPACE
    const stored = settings.encodingsOf(keyspace)
    const keyEncoding = options.keyEncoding ?? chosen(stored?.keyEncoding) ?? 'utf8'
    const values = options.valueEncoding ?? chosen(stored?.valueEncoding) ?? 'msgpack'
    const valueEncoding = typeof values === 'string' ? values : values.name
    const defaults = ENCODING_OPTIONS.filter((option) => options[option] === undefined)
    this.encodings = { keyspace, keyEncoding, valueEncoding, defaults }
    this.settings = settings
    this.hasSchema = options.schema !== undefined
    const rows = rowsOf(keyspace)
    this.#prefix = rows.low
    this.#keys = keyCodecs[keyEncoding]
    const codec = valueCodecOf(keyspace, values)
    this.#values = options.schema ? checkedValues(options.schema['~standard'].validate, codec) : codec
    this.extent = table === undefined && keyEncoding === 'binary' ? ALL_KEYS : rows
    this.#decodesTableRows = this.extent === ALL_KEYS && valueEncoding !== 'binary'
    this.#checkEncodings()
  }

  /** Whether the store already knows these encodings, so that a write has nothing to add. */
  get isRemembered(): boolean {
    return this.#rememberedAt === this.settings.forgotten
  }

  encodeKey(key: unknown): Bytes {
    if (!this.isRemembered) this.#checkEncodings()
    const encoded = this.#keys.encode(key)
    const bytes = this.#prefix === '' ? encoded : this.#prefix + encoded
    if (bytes.length > MAX_KEY_BYTES) {
      throw new MvccError(
        'MVCC_LIMIT',
        `A key may take 16 KiB, and this one takes ${bytes.length} bytes. Hash it.`,
      )
    }
    return bytes
  }

  decodeKey(bytes: Bytes): unknown {
    if (!this.isRemembered) this.#checkEncodings()
    return this.#keys.decode(this.#prefix === '' ? bytes : bytes.slice(this.#prefix.length))
  }

  /** It may run the user's getters, schema and codec. The result is good until the next value is encoded. */
  encodeValue(value: unknown): Span {
    return this.#values.encode(value)
  }

  /** `undefined` for a tombstone. It may run the user's codec, and so any read or write of the store. */
  decodeValue(version: Version): unknown {
    const { source, start, end } = version
    if (source === undefined) return undefined
    if (this.#decodesTableRows) this.#checkTableOf(version.key)
    return this.#values.decode(source, start, end)
  }

  encodeBounds({ gt, gte, lt, lte, prefix }: Range<unknown>): KeyRange {
    let range = this.extent
    if (prefix !== undefined) {
      if (this.encodings.keyEncoding === 'number')
        throw invalidArgument("A 'number' key has no prefix. Give the range with gte and lt.")
      range = intersect(range, withPrefix(this.encodeKey(prefix)))
    }
    if (gte !== undefined) range = startingAt(range, this.encodeKey(gte))
    if (gt !== undefined) range = startingAt(range, keyAfter(this.encodeKey(gt)))
    if (lt !== undefined) range = endingBefore(range, this.encodeKey(lt))
    if (lte !== undefined) range = endingBefore(range, keyAfter(this.encodeKey(lte)))
    return range
  }

  /** Until the first write, another handle may still settle the keyspace on other encodings. */
  #checkEncodings(): void {
    const { settings } = this
    if (settings.changeFor(this.encodings) === undefined && !settings.isSupposing)
      this.#rememberedAt = settings.forgotten
  }

  #checkTableOf(key: Bytes): void {
    const prefix = tablePrefixOf(key)
    if (prefix === undefined) return
    const keyspace = toBuffer(prefix.slice(2)).toString()
    if (keyspace === ROOT_KEYSPACE || this.settings.encodingsOf(keyspace) === undefined) return
    if (prefix === tablePrefix(keyspace)) this.settings.changeFor({ ...this.encodings, keyspace })
  }
}

function valueCodecOf(keyspace: string, values: string | Codec): ValueCodec {
  if (typeof values !== 'string') return ownValues(values)
  if (isBuiltIn(values)) return valueCodecs[values]
  throw wrongEncoding(keyspace, 'valueEncoding', values)
}

function chosen<Encoding>(stored: Encoding | undefined): Encoding | undefined {
  return stored === 'binary' ? undefined : stored
}
