import type { Bytes } from '../bytes.js'
import { Derivation } from '../derived/derivation.js'
import { countLive, deadlineIn, peekLive, scanLive } from '../derived/live-rows.js'
import { NEVER } from '../mvcc/deriver.js'
import type { Engine } from '../mvcc/engine.js'
import type { KeyRange } from '../mvcc/key-range.js'
import type { Predicate } from '../mvcc/transactions/read-set.js'
import type { Version } from '../mvcc/version.js'
import { countUpTo, type Scan, type View } from '../mvcc/view.js'
import { IndexHandle } from './index-handle.js'
import type { Index, IndexSource } from './index-types.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import type { Range } from './option-types.js'
import { checkOptions, RANGE_RULES } from './options.js'
import { ScanIterator } from './scan-iterator.js'
import type { Entry, Items, Reader } from './types.js'

/** The reads that the database, tables, transactions and constraints all offer: one keyspace in one view. */
export class ViewReader<K, V> implements Reader<K, V>, IndexSource<K, V> {
  readonly #engine: Engine
  readonly #view: View
  readonly #codec: KeyspaceCodec

  constructor(engine: Engine, view: View, codec: KeyspaceCodec) {
    this.#engine = engine
    this.#view = view
    this.#codec = codec
  }

  get(key: K): V | undefined {
    const version = this.#peek(this.#codec.encodeKey(key))
    return version === undefined ? undefined : (this.#codec.decodeValue(version) as V | undefined)
  }

  has(key: K): boolean {
    return this.#peek(this.#codec.encodeKey(key))?.isTombstone === false
  }

  expiresAt(key: K): number | undefined {
    const row = this.#codec.encodeKey(key)
    const derivation = Derivation.find(this.#engine)
    if (this.#peek(row)?.isTombstone !== false || derivation === undefined) return undefined
    const deadline = deadlineIn(derivation, this.#view, row)
    return deadline === NEVER ? undefined : deadline
  }

  scan(range?: Range<K>): Items<Entry<K, V>> {
    const codec = this.#codec
    const { bounds, reverse, limit } = parseRange(codec, range)
    return new ScanIterator(scanRows(this.#engine, this.#view, bounds, reverse, true), limit, (version) => ({
      key: codec.decodeKey(version.key) as K,
      value: codec.decodeValue(version) as V,
    }))
  }

  keys(range?: Range<K>): Items<K> {
    const codec = this.#codec
    const { bounds, reverse, limit } = parseRange(codec, range)
    const scan = scanRows(this.#engine, this.#view, bounds, reverse, false)
    return new ScanIterator(scan, limit, ({ key }) => codec.decodeKey(key) as K)
  }

  count(range?: Range<K>): number {
    const { bounds, reverse, limit } = parseRange(this.#codec, range)
    if (limit !== Infinity)
      return countUpTo(scanRows(this.#engine, this.#view, bounds, reverse, false), limit)
    const derivation = Derivation.find(this.#engine)
    return derivation === undefined ? this.#view.count(bounds) : countLive(derivation, this.#view, bounds)
  }

  index<XK, XV, IK>(index: unknown): Index<XK, XV, IK> {
    const { codec, name } = IndexHandle.identify(index, this.#codec)
    return new IndexHandle(this.#engine, this.#view, codec, name)
  }

  #peek(key: Bytes): Version | undefined {
    const derivation = Derivation.find(this.#engine)
    return derivation === undefined ? this.#view.peek(key) : peekLive(derivation, this.#view, key)
  }
}

export function scanRows(
  engine: Engine,
  view: View,
  range: KeyRange,
  reverse: boolean,
  readsValues: boolean,
  predicate?: Predicate,
): Scan {
  const derivation = Derivation.find(engine)
  if (derivation === undefined) return view.scan(range, reverse, readsValues, predicate)
  return scanLive(derivation, view, range, reverse, readsValues, predicate)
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
