/** The types of indexes. docs/indexes.md explains each member. */
import type { Bound, Range, Tuple, TupleElement } from './option-types.js'
import type { Items } from './types.js'

export type IndexKey = TupleElement | Tuple

/** One path, such as `'address.city'`, or several. Naming a tuple here makes the compiler infer one. */
export type Paths = string | readonly [string] | readonly string[]

/** What a path cannot enter. */
type Leaf =
  | TupleElement
  | undefined
  | RegExp
  | readonly unknown[]
  | ArrayBuffer
  | ArrayBufferView
  | ReadonlyMap<unknown, unknown>
  | ReadonlySet<unknown>

/** The type of a field, in each member of a union that has it. A type that names no field may have all. */
type Field<V, Name> = V extends Leaf
  ? never
  : [keyof V] extends [never]
    ? unknown
    : Name extends keyof V
      ? V[Name]
      : Name extends `${infer Numeric extends keyof V & number}`
        ? V[Numeric]
        : never

/** It follows the one path that is given. To list all paths of a recursive type would never end. */
type At<V, Path> = Path extends `${infer Name}.${infer Rest}` ? At<Field<V, Name>, Rest> : Field<V, Path>

/** What an index takes of a field. `never` if it would leave every row out. */
type Indexed<T, Multi> = unknown extends T
  ? TupleElement
  : T extends readonly (infer Element)[]
    ? true extends Multi
      ? Indexed<Element, false>
      : never
    : Extract<T, TupleElement>

export type IndexKeyAt<V, On, Multi> = On extends string
  ? Indexed<At<V, On>, Multi>
  : { readonly [Place in keyof On]: Indexed<At<V, On[Place]>, false> }

type Names<V> = V extends Leaf ? never : keyof V & string

/** The paths that differ from this one where it goes wrong. */
type Nearby<V, Path> = Path extends `${infer Name extends Names<V>}.${infer Rest}`
  ? `${Name}.${Nearby<Field<V, Name>, Rest>}`
  : Names<V>

type Unlike<Choice, Path> = Choice extends unknown ? (Path extends Choice ? never : Choice) : never

/** A path that leads to no index key becomes the ones near it, for the compiler's error and the editor's hints. */
export type Checked<V, On, Multi> = On extends string
  ? [IndexKeyAt<V, On, Multi>] extends [never]
    ? Unlike<Nearby<V, On>, On>
    : On
  : { readonly [Place in keyof On]: Checked<V, On[Place], false> }

export interface IndexOptions<On = string | readonly string[], Multi extends boolean = boolean> {
  /** A path into the value, or several for a key that is a tuple. */
  on: On
  /** No two rows may have the same key. */
  unique?: boolean
  /** An array at the path gives an entry for each element. */
  multi?: Multi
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

/** A bound of several paths may stop early, but its elements have the types of their fields. */
type IndexBound<IK> = IK extends Tuple
  ? { readonly [Place in keyof IK]?: Bound<IK[Place]> } & Tuple
  : Bound<IK>

export interface IndexRange<IK = IndexKey> extends Omit<Range<IK>, 'gt' | 'gte' | 'lt' | 'lte'> {
  gt?: IndexBound<IK>
  gte?: IndexBound<IK>
  lt?: IndexBound<IK>
  lte?: IndexBound<IK>
  /** The `cursor` of the last entry of the page before. The first page has none. */
  after?: string | undefined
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
