import type { Bytes } from '../../../src/bytes.js'
import { tupleKeys } from '../../../src/codec/tuple.js'
import type { Keyspace } from '../data/keyspace.js'
import type { Chain, Observer } from '../report/census.js'

const MAX_GROUPS = 4096
const MAX_PREFIX_BYTES = 40

/** A word with the separator after it, as in `user:` or `!users!`; else one character; else one byte. */
const PREFIX = /^(?:[!/]?(?:[A-Za-z]|[\xc2-\xf4][\x80-\xbf]+)+(?:\d*[:/!|]|[-_.# ])?|[\s\S]?)/
const FIRST_LETTER = /^[\xc2-\xf4][\x80-\xbf]+|^[\s\S]?/

export interface PrefixGroup {
  readonly keyspace: Keyspace
  readonly prefix: Bytes
  keys: number
  bytes: number
}

/** Adds up keys and all their versions by how the keys start. When there are too many groups, small ones go. */
export class PrefixSizes implements Observer {
  readonly #groups = new Map<Bytes, PrefixGroup>()

  chain({ keyspace, key, valueBytes }: Chain): void {
    const prefix = keyspace.prefix + prefixOf(keyspace, key)
    let group = this.#groups.get(prefix)
    if (group === undefined) {
      if (this.#groups.size === MAX_GROUPS) this.#dropSmallerHalf()
      group = { keyspace, prefix, keys: 0, bytes: 0 }
      this.#groups.set(prefix, group)
    }
    group.keys++
    group.bytes += key.length + valueBytes
  }

  largest(count: number): PrefixGroup[] {
    return [...this.#groups.values()].sort((a, b) => b.bytes - a.bytes).slice(0, count)
  }

  #dropSmallerHalf(): void {
    for (const { prefix } of this.largest(MAX_GROUPS).slice(MAX_GROUPS / 2)) this.#groups.delete(prefix)
  }
}

function prefixOf(keyspace: Keyspace, stored: Bytes): Bytes {
  if (keyspace.keyEncoding === 'number') return ''
  const tuple = keyspace.keyEncoding === 'tuple' && keyspace.decodeKey(stored)
  // Only a string is likely to name a kind of row. Any other first element is an id.
  if (Array.isArray(tuple)) return typeof tuple[0] === 'string' ? tupleKeys.encode([tuple[0]]) : ''
  const start = stored.slice(keyspace.prefix.length, keyspace.prefix.length + MAX_PREFIX_BYTES)
  const [prefix] = PREFIX.exec(start) as RegExpExecArray
  // A key that is a single word shares nothing longer than its first letter.
  return prefix === start ? (FIRST_LETTER.exec(start) as RegExpExecArray)[0] : prefix
}
