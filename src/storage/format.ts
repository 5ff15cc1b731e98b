/** What all of a store's files have in common. docs/format.md describes them byte by byte. */
import { join } from 'node:path'
import { type Bytes, toBytes } from '../bytes.js'
import { MvccError } from '../errors.js'
import { packer } from './packer.js'

export const FORMAT_VERSION = 1

export const MANIFEST_FILE = 'MVCCDB'
export const LOG_DIRECTORY = 'wal'
export const PAGES_DIRECTORY = 'pages'

export function segmentPath(directory: string, segment: number): string {
  return join(directory, LOG_DIRECTORY, `${String(segment).padStart(8, '0')}.wal`)
}

/** The numbers of the segments among a directory's names, ascending. */
export function segmentNumbers(names: readonly string[]): number[] {
  return names
    .filter((name) => /^\d{8,10}\.wal$/.test(name))
    .map((name) => Number.parseInt(name, 10))
    .sort((a, b) => a - b)
}

export function unsupportedFormat(file: string, feature: string): MvccError {
  return new MvccError(
    'MVCC_UNSUPPORTED_FORMAT',
    `${file} uses ${feature}, and this release reads format ${FORMAT_VERSION}. Upgrade mvccdb to open it.`,
    { file },
  )
}

/** Reads the fields of a msgpack array in order. Anything unexpected throws a plain `Error`. */
export class Fields {
  readonly #values: readonly unknown[]
  #next = 0

  constructor(array: unknown) {
    if (!Array.isArray(array)) throw new Error('an array was expected')
    this.#values = array
  }

  static unpack(bytes: Buffer): Fields {
    return new Fields(packer.unpack(bytes))
  }

  get hasMore(): boolean {
    return this.#next < this.#values.length
  }

  integer(min = 0): number {
    const value = this.#values[this.#next++]
    if (!Number.isSafeInteger(value) || (value as number) < min) throw new Error('a number is out of range')
    return value as number
  }

  bytes(): Bytes {
    const value = this.#values[this.#next++]
    if (!(value instanceof Uint8Array)) throw new Error('bytes were expected')
    return toBytes(value)
  }

  choice<Choice extends string>(choices: readonly Choice[]): Choice {
    const value = this.#values[this.#next++] as Choice
    if (!choices.includes(value)) throw new Error('a name is not known')
    return value
  }

  array(): Fields {
    return new Fields(this.#values[this.#next++])
  }

  /** Reads each element of the next field, which is an array. */
  list<Item>(read: (elements: Fields) => Item): Item[] {
    return this.array().rest(read)
  }

  rest<Item>(read: (fields: Fields) => Item): Item[] {
    const items: Item[] = []
    while (this.hasMore) items.push(read(this))
    return items
  }
}
