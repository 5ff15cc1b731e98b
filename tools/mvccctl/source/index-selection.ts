/** What `--index` reads: which index, and which of its keys. */
import type { Command } from 'commander'
import { invalidArgument, MvccError } from '../../../src/errors.js'
import type { IndexRange } from '../../../src/index.js'
import { parseExactly } from '../data/exact-json.js'
import { literal } from '../data/literal.js'
import { untag } from '../data/tagged-json.js'
import { answerNo } from '../terminal/failure.js'
import { quoted } from '../terminal/printable.js'
import { BOUNDS, type SelectionFlags } from './selection.js'
import type { Batches, IndexedRow, ListedIndex, Source } from './source.js'

export interface IndexFlags extends SelectionFlags {
  index?: string
  asOf?: number
}

/** JSON that is neither a string nor a container. */
const SCALAR = /^(true|false|null|-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?)$/

export function addIndexOption(command: Command, what: string): Command {
  return command.option('--index <NAME>', `${what} of this index: text, or JSON such as 42 or '["Oslo",42]'`)
}

export function indexTitle({ table, name }: Pick<ListedIndex, 'table' | 'name'>): string {
  return `index ${quoted(name)}${table === undefined ? '' : ` of table ${quoted(table)}`}`
}

export class SelectedIndex {
  readonly title: string
  readonly #index: ListedIndex
  readonly #read: (range: IndexRange<unknown>) => Batches<IndexedRow>

  private constructor(index: ListedIndex, read: (range: IndexRange<unknown>) => Batches<IndexedRow>) {
    this.title = indexTitle(index)
    this.#index = index
    this.#read = read
  }

  /** If there is none, it says so. */
  static find(source: Source, name: string, { table, asOf }: IndexFlags): SelectedIndex | undefined {
    const { indexes } = source
    if (indexes === undefined) throw invalidArgument('A dump holds no indexes. Leave out --index.')
    const named = indexes.list().filter((each) => each.name === name && each.state !== 'dropping')
    const index = named.find((each) => each.table === table)
    if (index === undefined) {
      const other = named.at(0)
      const hint = other
        ? `There is an ${indexTitle(other)}: check --table.`
        : '"mvccctl inspect" lists the indexes.'
      answerNo(`The ${indexTitle({ table, name })} was not found. ${hint}`)
      return undefined
    }
    if (index.state === 'building') {
      throw invalidArgument(
        `The ${indexTitle(index)} is not built yet. The store's program finishes it, and so does "mvccctl gc".`,
      )
    }
    if (asOf !== undefined) source.checkAsOf(asOf)
    return new SelectedIndex(index, (range) => indexes.rows(index, range, asOf))
  }

  /** The first rows that have this key. */
  rowsAt(text: string, limit: number): Batches<IndexedRow> {
    const key = this.#parse(text, true)
    return this.#read({ gte: key, lte: key, limit })
  }

  rowsIn(flags: SelectionFlags & Pick<IndexRange, 'reverse' | 'limit'>): Batches<IndexedRow> {
    const range: IndexRange<unknown> = { reverse: flags.reverse, limit: flags.limit }
    for (const bound of BOUNDS) {
      const text = flags[bound]
      if (text !== undefined) range[bound] = this.#parse(text, false)
    }
    return this.#read(range)
  }

  /** A bound may be the start of a tuple. The library checks the elements. */
  #parse(text: string, isWhole: boolean): unknown {
    const { on } = this.#index
    const key = parseLiteral(text)
    if (typeof on === 'string') {
      if (key !== undefined && !Array.isArray(key)) return key
      throw invalidArgument(
        `The ${this.title} is on ${quoted(on)}, so a key is one value, not ${literal(key)}.`,
      )
    }
    if (Array.isArray(key) && (isWhole ? key.length === on.length : key.length <= on.length)) return key
    throw invalidArgument(
      `The ${this.title} is on ${literal(on)}, so ${isWhole ? 'a key is a JSON array of' : 'a bound is a JSON array of up to'} ` +
        `${on.length}, not ${literal(key)}.`,
    )
  }
}

/** For when nothing was found: an index may hold keys of any type, so nothing says which one was meant. */
export function hintOnText(texts: readonly (string | undefined)[]): string | undefined {
  const text = texts.find((each) => each !== undefined && SCALAR.test(each))
  return text && `If ${text} is meant as text, write '"${text}"'.`
}

function parseLiteral(text: string): unknown {
  if (!SCALAR.test(text) && !/^["[{]/.test(text)) return text
  try {
    return untag(parseExactly(text))
  } catch (error) {
    if (!(error instanceof MvccError)) throw error
    throw invalidArgument(`An index key that starts like ${quoted(text)} is read as JSON. ${error.message}`)
  }
}
