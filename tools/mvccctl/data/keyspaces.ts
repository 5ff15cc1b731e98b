import type { Bytes } from '../../../src/bytes.js'
import { decodeText } from '../../../src/codec/text.js'
import { type Encodings, ROOT_KEYSPACE } from '../../../src/mvcc/settings.js'
import { TABLE_MARK } from '../../../src/mvcc/table-prefix.js'
import type { EncodingFlags } from '../arguments.js'
import { Keyspace } from './keyspace.js'

/** Finds the keyspace of a stored key. Flags override the encodings that a store remembers. */
export class Keyspaces {
  readonly #remembered = new Map<string, Encodings>()
  readonly #flags: EncodingFlags
  #root: Keyspace
  /** Keys mostly come in order, so one table is all that is worth keeping. */
  #lastTable: Keyspace | undefined

  constructor(remembered: readonly Encodings[], flags: EncodingFlags) {
    for (const each of remembered) this.#remembered.set(each.keyspace, each)
    this.#flags = flags
    this.#root = this.named(undefined)
  }

  learn(encodings: Encodings): void {
    this.#remembered.set(encodings.keyspace, encodings)
    this.#root = this.named(undefined)
    this.#lastTable = undefined
  }

  /** Without a `table` it is the root. */
  named(table: string | undefined): Keyspace {
    const stored = this.#remembered.get(table ?? ROOT_KEYSPACE)
    return new Keyspace(table, {
      keyEncoding: this.#flags.keyEncoding ?? chosen(stored?.keyEncoding),
      valueEncoding: this.#flags.valueEncoding ?? chosen(stored?.valueEncoding),
    })
  }

  of(key: Bytes): Keyspace {
    if (key[0] !== TABLE_MARK) return this.#root
    if (this.#lastTable !== undefined && key.startsWith(this.#lastTable.prefix)) return this.#lastTable
    const end = 2 + key.charCodeAt(1)
    const table = end <= key.length ? decodeText(key.slice(2, end)) : undefined
    // A binary root key may start with the mark and name no table.
    if (!table) return this.#root
    this.#lastTable = this.named(table)
    return this.#lastTable
  }
}

/** A stored `'binary'` means that none was chosen. */
export function chosen<Encoding extends string>(stored: Encoding | undefined): Encoding | undefined {
  return stored === 'binary' ? undefined : stored
}
