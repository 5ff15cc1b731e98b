import type { KeyRange } from '../mvcc/key-range.js'
import { countUpTo, type View } from '../mvcc/view.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import type { Range } from './option-types.js'
import { checkOptions, RANGE_RULES } from './options.js'
import { ScanIterator } from './scan-iterator.js'
import type { Entry, Reader } from './types.js'

/** The reads that the database, tables, transactions and constraints all offer: one keyspace in one view. */
export class ViewReader<K, V> implements Reader<K, V> {
  readonly #view: View
  readonly #codec: KeyspaceCodec

  constructor(view: View, codec: KeyspaceCodec) {
    this.#view = view
    this.#codec = codec
  }

  get(key: K): V | undefined {
    const version = this.#view.peek(this.#codec.encodeKey(key))
    return version === undefined ? undefined : (this.#codec.decodeValue(version) as V | undefined)
  }

  has(key: K): boolean {
    return this.#view.peek(this.#codec.encodeKey(key))?.isTombstone === false
  }

  scan(range?: Range<K>): IterableIterator<Entry<K, V>> {
    const codec = this.#codec
    const { bounds, reverse, limit } = parseRange(codec, range)
    return new ScanIterator(this.#view.scan(bounds, reverse, true), limit, (version) => ({
      key: codec.decodeKey(version.key) as K,
      value: codec.decodeValue(version) as V,
    }))
  }

  keys(range?: Range<K>): IterableIterator<K> {
    const codec = this.#codec
    const { bounds, reverse, limit } = parseRange(codec, range)
    return new ScanIterator(
      this.#view.scan(bounds, reverse, false),
      limit,
      ({ key }) => codec.decodeKey(key) as K,
    )
  }

  count(range?: Range<K>): number {
    const { bounds, reverse, limit } = parseRange(this.#codec, range)
    return limit === Infinity
      ? this.#view.count(bounds)
      : countUpTo(this.#view.scan(bounds, reverse, false), limit)
  }
}

export interface ParsedRange {
  readonly bounds: KeyRange
  readonly reverse: boolean
  readonly limit: number
}

export function parseRange(codec: KeyspaceCodec, range: Range<unknown> | undefined): ParsedRange {
  const checked = checkOptions(range, RANGE_RULES, 'a range')
  return {
    bounds: codec.encodeBounds(checked),
    reverse: checked.reverse ?? false,
    limit: checked.limit ?? Infinity,
  }
}
