/** The types of indexes. docs/indexes.md explains each member. */
import type { Range, Tuple, TupleElement } from './option-types.js'
import type { Items } from './types.js'

export type IndexKey = TupleElement | Tuple

/** What has no paths inside it. */
type Leaf =
  | TupleElement
  | Date
  | RegExp
  | readonly unknown[]
  | ArrayBuffer
  | ArrayBufferView
  | ReadonlyMap<unknown, unknown>
  | ReadonlySet<unknown>

/** The paths into a value, such as `'address.city'`. Below the fifth level, and where the type is unknown, any. */
export type Path<V, Above extends unknown[] = []> = unknown extends V
  ? string
  : V extends Leaf | null | undefined
    ? never
    : Above['length'] extends 5
      ? string
      : { [Name in keyof V & string]: Name | `${Name}.${Path<V[Name], [...Above, Name]>}` }[keyof V & string]

type At<V, P> = unknown extends V
  ? unknown
  : V extends object
    ? P extends keyof V
      ? V[P]
      : P extends `${infer Name extends keyof V & string}.${infer Rest}`
        ? At<V[Name], Rest>
        : never
    : never

type Element<T> = unknown extends T
  ? TupleElement
  : T extends readonly (infer Each)[]
    ? Element<Each>
    : Extract<T, TupleElement>

/** The key of an index on one path, or on several. */
export type IndexKeyAt<V, On> = On extends string
  ? Element<At<V, On>>
  : { readonly [Place in keyof On]: Element<At<V, On[Place]>> }

export interface IndexOptions<On = string | readonly string[]> {
  /** A path into the value, or several for a key that is a tuple. */
  on: On
  /** No two rows may have the same key. */
  unique?: boolean
  /** An array at the path gives an entry for each element. */
  multi?: boolean
}

export interface IndexInfo extends Required<IndexOptions> {
  name: string
  state: 'building' | 'ready'
}

export interface IndexEntry<K = string, V = unknown, IK = IndexKey> {
  key: K
  value: V
  indexKey: IK
  /** Give it as `after` to go on behind this entry. */
  cursor: string
}

export interface IndexRange<IK = IndexKey> extends Range<IK> {
  /** The `cursor` of the last entry of the page before. */
  after?: string
}

/** Entries are in the order of their index keys, and then of the rows' keys. */
export interface Index<K = string, V = unknown, IK = IndexKey> {
  readonly name: string
  /** The first entry with this index key. */
  get(indexKey: IK): IndexEntry<K, V, IK> | undefined
  has(indexKey: IK): boolean
  scan(range?: IndexRange<IK>): Items<IndexEntry<K, V, IK>>
  /** The keys of the rows, which are not read. */
  keys(range?: IndexRange<IK>): Items<K>
  count(range?: IndexRange<IK>): number
}

/** Gives an index as this reader sees the store. */
export interface IndexSource<K = string, V = unknown> {
  /** One of this keyspace's, by name. */
  index<IK = IndexKey>(name: string): Index<K, V, IK>
  /** One of any keyspace's. */
  index<XK, XV, IK>(index: Index<XK, XV, IK>): Index<XK, XV, IK>
}
