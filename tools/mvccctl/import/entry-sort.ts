import type { Bytes } from '../../../src/bytes.js'
import { duplicateIn, type Entry } from '../../../src/derived/bulk.js'
import type { StoredIndex } from '../../../src/derived/stored-index.js'
import { invalidArgument, MvccError } from '../../../src/errors.js'
import type { Keyspaces } from '../data/keyspaces.js'
import { literal, shortened } from '../data/literal.js'
import { ExternalSort } from '../files/external-sort.js'
import type { Row } from '../files/spill-file.js'
import { badLine } from './record-splitter.js'

const NO_LINE = 0

/** Sorts derived entries in flat memory. Two rows with one unique key then lie side by side. */
export class EntrySort {
  readonly #sort: ExternalSort
  readonly #indexes: readonly StoredIndex[]
  readonly #keyspaces: Keyspaces

  constructor(directory: string, indexes: readonly StoredIndex[], keyspaces: Keyspaces) {
    this.#sort = new ExternalSort(directory)
    this.#indexes = indexes
    this.#keyspaces = keyspaces
  }

  add(entries: Iterable<Entry>, line = NO_LINE): void {
    for (const { key, value } of entries) this.#sort.add({ key, value, tag: line })
  }

  /** Throws at a duplicate. */
  *sorted(): Generator<Entry> {
    let previous: Row | undefined
    for (const entry of this.#sort.sorted()) {
      if (previous?.key === entry.key) {
        const { index, indexKey, rows } = duplicateIn(this.#indexes, previous, entry)
        const [first, second] = [previous, entry].map(({ tag }, at) =>
          rowName(this.#keyspaces, rows[at], tag),
        )
        throw duplicateError(index, indexKey, first, second)
      }
      yield entry
      previous = entry
    }
  }

  close(): void {
    this.#sort.close()
  }
}

export function rowName(keyspaces: Keyspaces, row: Bytes, line = NO_LINE): string {
  return shortened(keyspaces.of(row).keyText(row), 100) + (line === NO_LINE ? '' : ` (line ${line})`)
}

export function duplicateError(
  index: StoredIndex,
  indexKey: unknown,
  first: string,
  second: string,
): MvccError {
  return invalidArgument(
    `The unique ${index.title} cannot have ${shortened(literal(indexKey), 100)} for both ${first} and ${second}.`,
  )
}

/** Runs `index`, and names the row if an index cannot take it. */
export function atRow<Result>(
  keyspaces: Keyspaces,
  row: Bytes,
  line: number | undefined,
  index: () => Result,
): Result {
  try {
    return index()
  } catch (error) {
    if (!(error instanceof MvccError) || !['MVCC_LIMIT', 'MVCC_INVALID_VALUE'].includes(error.code))
      throw error
    throw line === undefined
      ? invalidArgument(`The row ${rowName(keyspaces, row)} cannot be indexed. ${error.message}`)
      : badLine(line, error.message)
  }
}
