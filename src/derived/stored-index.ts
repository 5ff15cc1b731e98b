import { type Bytes, toBuffer, toBytes } from '../bytes.js'
import { valueCodecs } from '../codec/index.js'
import { encodeElement, endOfElement, isElement } from '../codec/tuple.js'
import { MvccError, messageOf } from '../errors.js'
import { MAX_INDEX_KEY_BYTES } from '../limits.js'
import { contains, type KeyRange, withPrefix } from '../mvcc/key-range.js'
import type { Version } from '../mvcc/version.js'
import { INDEX_RECORD, INDEXES } from './layout.js'

/** It is data, so that every writer of the store can maintain the index. */
export interface IndexDefinition {
  readonly keyspace: string
  readonly name: string
  /** One path, or the paths of a tuple. */
  readonly on: string | readonly string[]
  readonly unique: boolean
  readonly multi: boolean
  readonly valueEncoding: 'msgpack' | 'json'
  /** The stored keys that it is about. Its entries leave out `low`, which they all start with. */
  readonly rows: KeyRange
}

export interface IndexRecord extends IndexDefinition {
  /** The rows that the build has yet to reach. Commits maintain the entries of all others. */
  readonly unbuilt?: KeyRange
  /** Its entries are being removed. */
  readonly dropped?: boolean
}

const NO_KEYS: readonly Bytes[] = []

/**
 * An index as one commit left its record. A position is where an entry stands in the index's order: the index's
 * prefix, the index key, and the row's key.
 */
export class StoredIndex {
  readonly record: IndexRecord
  /** Of its record in the catalog. */
  readonly key: Bytes
  readonly ts: number
  readonly entries: KeyRange
  readonly #paths: readonly (readonly string[])[]

  constructor(key: Bytes, ts: number, record: IndexRecord) {
    this.record = record
    this.key = key
    this.ts = ts
    this.entries = withPrefix(INDEXES.low + key.slice(INDEX_RECORD.length))
    this.#paths = [record.on].flat().map((path) => path.split('.'))
  }

  get isReady(): boolean {
    return this.record.unbuilt === undefined && !this.record.dropped
  }

  /** For messages. */
  get title(): string {
    const { name, keyspace } = this.record
    return `index ${JSON.stringify(name)}${keyspace === '' ? '' : ` of table ${JSON.stringify(keyspace)}`}`
  }

  /** Whether one of its rows has entries yet. */
  hasReached(row: Bytes): boolean {
    const { unbuilt } = this.record
    return unbuilt === undefined || !contains(unbuilt, row)
  }

  /** `undefined` for a tombstone, and for bytes that a binary handle wrote and that do not decode. */
  decode(version: Version | undefined): unknown {
    // Outside the `try`: fetching a large value may find damage.
    const source = version?.source
    if (version === undefined || source === undefined) return undefined
    try {
      return valueCodecs[this.record.valueEncoding].decode(source, version.start, version.end)
    } catch (error) {
      if (error instanceof MvccError) return undefined
      throw error
    }
  }

  /** The index keys of a row's value, each once. Throws if one cannot be stored. */
  keysOf(value: unknown): readonly Bytes[] {
    if (value === undefined) return NO_KEYS
    const parts = this.#paths.map((path) => valueAt(value, path))
    if (this.record.multi && Array.isArray(parts[0]))
      return [...new Set(parts[0].filter(isElement).map((element) => this.#encode([element])))]
    return parts.every(isElement) ? [this.#encode(parts)] : NO_KEYS
  }

  positionOf(indexKey: Bytes, row: Bytes): Bytes {
    return this.entries.low + indexKey + this.shortRow(row)
  }

  /** The key under which an entry is stored. For a unique index, one lookup then finds the row. */
  entryKey(indexKey: Bytes, row: Bytes): Bytes {
    return this.record.unique ? this.entries.low + indexKey : this.positionOf(indexKey, row)
  }

  entryValue(row: Bytes): Bytes {
    return this.record.unique ? this.shortRow(row) : ''
  }

  positionOfEntry(entry: Version): Bytes {
    return this.record.unique ? entry.key + entry.value : entry.key
  }

  /** Where the index key ends in a position. */
  endOfKey(position: Bytes): number {
    let end = this.entries.low.length
    for (let part = 0; part < this.#paths.length; part++) end = endOfElement(position, end)
    return end
  }

  rowAt(position: Bytes, endOfKey = this.endOfKey(position)): Bytes {
    return this.record.rows.low + position.slice(endOfKey)
  }

  shortRow(row: Bytes): Bytes {
    return row.slice(this.record.rows.low.length)
  }

  #encode(elements: readonly unknown[]): Bytes {
    let key = ''
    try {
      for (let at = 0; at < elements.length; at++) key += encodeElement(elements[at], at)
    } catch (cause) {
      if (!(cause instanceof MvccError)) throw cause
      if (cause.code === 'MVCC_LIMIT') throw this.#tooLarge()
      const message = `The ${this.title} cannot hold a row's key: ${messageOf(cause)}`
      throw new MvccError('MVCC_INVALID_VALUE', message, { cause })
    }
    if (key.length > MAX_INDEX_KEY_BYTES) throw this.#tooLarge()
    return key
  }

  #tooLarge(): MvccError {
    const message = `A key of the ${this.title} may take ${MAX_INDEX_KEY_BYTES} bytes. Index a hash of the value.`
    return new MvccError('MVCC_LIMIT', message)
  }
}

/** Only plain objects have paths: `length` of an array or `source` of a RegExp is no field of the row. */
function valueAt(value: unknown, path: readonly string[]): unknown {
  let found = value
  for (const name of path) {
    if (typeof found !== 'object' || found === null || Object.getPrototypeOf(found) !== Object.prototype)
      return undefined
    found = Object.hasOwn(found, name) ? (found as Record<string, unknown>)[name] : undefined
  }
  return found
}

const toHex = (key: Bytes | undefined): string | null =>
  key === undefined ? null : toBuffer(key).toString('hex')

export function encodeIndexRecord(record: IndexRecord): Bytes {
  const { keyspace, name, on, unique, multi, valueEncoding, dropped } = record
  const [rows, unbuilt] = [record.rows, record.unbuilt].map(
    (range) => range && [range.low, range.high].map(toHex),
  )
  const fields = { keyspace, name, on, unique, multi, valueEncoding, rows, unbuilt, dropped }
  return toBytes(Buffer.from(JSON.stringify(fields)))
}

/** Throws a plain `Error` if it is malformed. */
export function decodeIndexRecord(bytes: Bytes): IndexRecord {
  const fields: Record<string, unknown> = JSON.parse(toBuffer(bytes).toString())
  const {
    keyspace,
    name,
    on,
    unique,
    multi,
    valueEncoding,
    rows,
    unbuilt,
    dropped = false,
    ...unknown
  } = fields
  const paths = [on].flat()
  const isSound =
    [keyspace, name, ...paths].every((text) => typeof text === 'string') &&
    paths.length > 0 &&
    [unique, multi, dropped].every((flag) => typeof flag === 'boolean') &&
    (valueEncoding === 'msgpack' || valueEncoding === 'json') &&
    Object.keys(unknown).length === 0
  if (!isSound) throw new Error('a field is wrong')
  return { ...fields, rows: readRange(rows), unbuilt: unbuilt && readRange(unbuilt) } as IndexRecord
}

function readRange(field: unknown): KeyRange {
  const [low, high]: unknown[] = Array.isArray(field) ? field : []
  if (typeof low !== 'string' || (high !== null && typeof high !== 'string'))
    throw new Error('a range is wrong')
  const fromHex = (hex: string): Bytes => toBytes(Buffer.from(hex, 'hex'))
  return { low: fromHex(low), high: high === null ? undefined : fromHex(high) }
}
