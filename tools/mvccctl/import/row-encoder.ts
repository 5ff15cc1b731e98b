import { tablePrefix } from '../../../src/api/keyspace-codec.js'
import { type Bytes, type Span, spanToBytes } from '../../../src/bytes.js'
import type { KeyEncoding } from '../../../src/codec/codec.js'
import { quote } from '../../../src/codec/failures.js'
import { keyCodecs, valueCodecs } from '../../../src/codec/index.js'
import { invalidArgument } from '../../../src/errors.js'
import { MAX_KEY_BYTES, MAX_TABLES, MAX_VALUE_BYTES } from '../../../src/limits.js'
import {
  type Choice,
  ENCODING_OPTIONS,
  type EncodingOption,
  type Encodings,
  isBuiltIn,
  KEY_ENCODINGS,
  ROOT_KEYSPACE,
  VALUE_ENCODINGS,
} from '../../../src/mvcc/settings.js'
import type { ReadFlags } from '../arguments.js'
import { codecNameIn, rawValueOf } from '../data/codec-names.js'
import { chosen } from '../data/keyspaces.js'
import { RawBytes } from '../data/raw-bytes.js'
import { untag } from '../data/tagged-json.js'
import { parseDeadline } from './deadline.js'
import { INDEX_PROPERTIES, IndexLines } from './index-lines.js'
import type { Contents, Pair } from './input.js'
import { atLine } from './record-splitter.js'

interface Target extends Encodings {
  readonly prefix: Bytes
  /** What neither a flag nor any line has named. */
  defaults: EncodingOption[]
}

const KEYSPACE_PROPERTIES = ['table', 'keyEncoding', 'valueEncoding']
/** The last two are what `scan --json` adds. An import has a timestamp of its own. */
const ROW_PROPERTIES = ['key', 'value', 'expiresAt', 'commitTs', 'indexKey']

/** Turns parsed lines into stored bytes. The first line of a keyspace settles its encodings. */
export class RowEncoder {
  readonly #flags: ReadFlags
  readonly #remembered: Map<string, Encodings>
  readonly #targets = new Map<unknown, Target>()
  readonly #indexes = new IndexLines()

  /** `remembered` is from the store that the rows are merged into. */
  constructor(flags: ReadFlags, remembered: readonly Encodings[]) {
    this.#flags = flags
    this.#remembered = new Map(remembered.map((each) => [each.keyspace, each]))
  }

  /** For when every line has been read. */
  finish(): Omit<Contents, 'batches'> {
    const indexes = this.#indexes.all
    for (const { keyspace, line } of indexes)
      atLine(line, () => this.#targetOf({ table: keyspace || undefined }))
    const encodings: Choice[] = [...this.#targets.values()].map(({ prefix: _, ...choice }) => choice)
    return { encodings, indexes }
  }

  /** `undefined` for a line that only states encodings, or an index. */
  encode(record: Record<string, unknown>, line: number): Pair | undefined {
    if (record.index !== undefined && record.key === undefined) return this.#addIndex(record, line)
    assertOnly(record, ROW_PROPERTIES, 'A line is {"key":…,"value":…}.')
    const deadline = parseDeadline(record.expiresAt)
    const { prefix, keyEncoding, valueEncoding } = this.#targetOf(record)
    const missing = ['key', 'value'].filter((name) => record[name] === undefined)
    if (missing.length === 2 && record.keyEncoding !== undefined && deadline === undefined) return undefined
    if (missing.length > 0) throw invalidArgument(`It has no "${missing[0]}".`)
    return withinLimits({
      key: prefix + bytesOf(record.key, keyEncoding, keyCodecs),
      value: isBuiltIn(valueEncoding)
        ? bytesOf(record.value, valueEncoding, valueCodecs)
        : rawValueOf(record.value, valueEncoding),
      deadline,
    })
  }

  /** Without encodings, it leaves them for the rows to settle. */
  #addIndex(record: Record<string, unknown>, line: number): undefined {
    assertOnly(record, INDEX_PROPERTIES, 'An index is {"index":…,"on":…}, and may have "unique" and "multi".')
    if (ENCODING_OPTIONS.some((option) => record[option] !== undefined)) this.#targetOf(record)
    const table = record.table ?? this.#flags.table
    if (table !== undefined) tablePrefix(table)
    this.#indexes.add((table as string | undefined) ?? ROOT_KEYSPACE, record, line)
    return undefined
  }

  #targetOf(record: Record<string, unknown>): Target {
    const table = record.table ?? this.#flags.table
    const keyEncoding = choice(record, 'keyEncoding', KEY_ENCODINGS)
    const valueEncoding =
      codecNameIn(record.valueEncoding) ?? choice(record, 'valueEncoding', VALUE_ENCODINGS)
    const target = this.#targets.get(table) ?? this.#settle(table, record.key, keyEncoding, valueEncoding)
    assertSame('keyEncoding', keyEncoding, target.keyEncoding)
    assertSame('valueEncoding', valueEncoding, target.valueEncoding)
    if (keyEncoding !== undefined || valueEncoding !== undefined)
      target.defaults = target.defaults.filter((option) => record[option] === undefined)
    return target
  }

  #settle(table: unknown, key: unknown, keyEncoding?: KeyEncoding, valueEncoding?: string): Target {
    if (this.#targets.size === MAX_TABLES)
      throw invalidArgument(`A store holds at most ${MAX_TABLES} tables.`)
    const prefix = table === undefined ? '' : tablePrefix(table)
    const keyspace = (table as string | undefined) ?? ROOT_KEYSPACE
    const stored = this.#remembered.get(keyspace)
    const target: Target = {
      keyspace,
      prefix,
      defaults: ENCODING_OPTIONS.filter((option) => this.#flags[option] === undefined),
      keyEncoding:
        keyEncoding ??
        this.#flags.keyEncoding ??
        chosen(stored?.keyEncoding) ??
        (Array.isArray(key) ? 'tuple' : 'utf8'),
      valueEncoding: valueEncoding ?? this.#flags.valueEncoding ?? chosen(stored?.valueEncoding) ?? 'msgpack',
    }
    this.#targets.set(table, target)
    return target
  }
}

function assertOnly(record: Record<string, unknown>, known: readonly string[], form: string): void {
  const unknown = Object.keys(record).find(
    (name) => !known.includes(name) && !KEYSPACE_PROPERTIES.includes(name),
  )
  if (unknown !== undefined) throw invalidArgument(`The property ${quote(unknown)} would be lost. ${form}`)
}

export function withinLimits(pair: Pair): Pair {
  if (pair.key.length > MAX_KEY_BYTES)
    throw invalidArgument(`A key may take 16 KiB, and this one takes ${pair.key.length} bytes.`)
  if (pair.value.length > MAX_VALUE_BYTES)
    throw invalidArgument(`A value may take 64 MiB, and this one takes ${pair.value.length} bytes.`)
  return pair
}

/** Where bytes are expected, a string stands for its UTF-8. */
function bytesOf<Encoding extends string>(
  parsed: unknown,
  encoding: Encoding,
  codecs: Record<NoInfer<Encoding> | 'utf8', { encode(value: unknown): Bytes | Span }>,
): Bytes {
  const value = untag(parsed)
  if (value instanceof RawBytes) return value.bytes
  const encoded = codecs[encoding === 'binary' && typeof value === 'string' ? 'utf8' : encoding].encode(value)
  return typeof encoded === 'string' ? encoded : spanToBytes(encoded)
}

function choice<Name>(
  record: Record<string, unknown>,
  name: string,
  choices: readonly Name[],
): Name | undefined {
  const value = record[name] as Name | undefined
  if (value === undefined || choices.includes(value)) return value
  throw invalidArgument(`"${name}" must be one of ${choices.join(', ')}.`)
}

function assertSame(name: string, stated: string | undefined, settled: string): void {
  if (stated === undefined || stated === settled) return
  throw invalidArgument(
    `Its ${name} is '${stated}', but earlier lines of the same keyspace use '${settled}'.`,
  )
}
