import { Derivation } from '../derived/derivation.js'
import { type Hit, IndexView } from '../derived/index-view.js'
import type { StoredIndex } from '../derived/stored-index.js'
import { MvccError } from '../errors.js'
import type { Engine } from '../mvcc/engine.js'
import { ROOT_KEYSPACE } from '../mvcc/settings.js'
import type { View } from '../mvcc/view.js'
import { cursorOf, decodeIndexKey, encodeIndexBounds, encodeIndexKey } from './index-range.js'
import type { Index, IndexEntry, IndexRange } from './index-types.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import { checkOptions, INDEX_RANGE_RULES, show, wrongArgument } from './options.js'
import { ScanIterator } from './scan-iterator.js'
import type { Items } from './types.js'

/** An index in one view. It goes by the name, so it follows an index that is dropped and created again. */
export class IndexHandle<K, V, IK> implements Index<K, V, IK> {
  readonly name: string
  readonly #engine: Engine
  readonly #view: View
  readonly #codec: KeyspaceCodec

  constructor(engine: Engine, view: View, codec: KeyspaceCodec, name: string) {
    this.#engine = engine
    this.#view = view
    this.#codec = codec
    this.name = name
    this.#stored()
  }

  /** What `index` is: a name in the keyspace of `codec`, or an index of the same open store. */
  static identify(index: unknown, codec: KeyspaceCodec): { codec: KeyspaceCodec; name: string } {
    if (typeof index === 'string') return { codec, name: index }
    if (
      typeof index === 'object' &&
      index !== null &&
      #codec in index &&
      index.#codec.settings === codec.settings
    )
      return { codec: index.#codec, name: index.name }
    throw wrongArgument('The index', 'a name, or an index of this database', index)
  }

  get(indexKey: IK): IndexEntry<K, V, IK> | undefined {
    const index = this.#stored()
    const key = encodeIndexKey(index, indexKey, true)
    const entries = this.#entries(index)
    const hit = entries.find(key)
    return hit && this.#decode(entries, hit)
  }

  has(indexKey: IK): boolean {
    const index = this.#stored()
    const key = encodeIndexKey(index, indexKey, true)
    return this.#entries(index).find(key) !== undefined
  }

  scan(range?: IndexRange<IK>): Items<IndexEntry<K, V, IK>> {
    const { entries, bounds, limit } = this.#parse(range)
    return new ScanIterator(entries.scan(bounds), limit, (hit) => this.#decode(entries, hit))
  }

  keys(range?: IndexRange<IK>): Items<K> {
    const { entries, bounds, limit } = this.#parse(range)
    return new ScanIterator(entries.scan(bounds), limit, ({ row }) => this.#codec.decodeKey(row) as K)
  }

  count(range?: IndexRange<IK>): number {
    const { entries, bounds, limit } = this.#parse(range)
    return entries.count(bounds, limit)
  }

  /** The user's getters run before the view's moment is taken. */
  #parse(range: IndexRange<IK> | undefined) {
    const checked = checkOptions(range as IndexRange<unknown>, INDEX_RANGE_RULES, "an index's range")
    const index = this.#stored()
    const bounds = encodeIndexBounds(index, checked)
    return { entries: this.#entries(index), bounds, limit: checked.limit ?? Infinity }
  }

  #entries(index: StoredIndex): IndexView {
    return new IndexView(Derivation.of(this.#engine), index, this.#view)
  }

  #stored(): StoredIndex {
    const { keyspace } = this.#codec.encodings
    this.#view.assertActive()
    const index = Derivation.find(this.#engine)?.catalog.index(keyspace, this.name)
    if (index !== undefined) return index
    const subject = keyspace === ROOT_KEYSPACE ? 'The store' : `Table ${show(keyspace)}`
    throw new MvccError(
      'MVCC_NOT_FOUND',
      `${subject} has no index ${show(this.name)}. Create it with createIndex.`,
    )
  }

  #decode(entries: IndexView, hit: Hit): IndexEntry<K, V, IK> {
    return {
      key: this.#codec.decodeKey(hit.row) as K,
      value: this.#codec.decodeValue(entries.versionOf(hit)) as V,
      indexKey: decodeIndexKey(entries.index, hit) as IK,
      cursor: cursorOf(entries.index, hit),
    }
  }
}
