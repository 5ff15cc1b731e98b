/** This file and types.ts name no type of Node's, so that they compile without @types/node. */

export type TupleElement = string | number | bigint | boolean | null | Date | Uint8Array
export type Tuple = readonly TupleElement[]

/** What each encoding takes and gives. */
export interface KeyTypes {
  utf8: string
  binary: Uint8Array
  tuple: Tuple
  number: number
}
export interface ValueTypes {
  msgpack: unknown
  json: unknown
  utf8: string
  binary: Uint8Array
}

export type KeyEncoding = keyof KeyTypes
export type ValueEncoding = keyof ValueTypes
export type Key = KeyTypes[KeyEncoding]

/** The encodings that can hold a type. */
export type KeyFor<K> = [K] extends [string]
  ? 'utf8'
  : [K] extends [Uint8Array]
    ? 'binary'
    : [K] extends [Tuple]
      ? 'tuple'
      : [K] extends [number]
        ? 'number'
        : never
export type ValueFor<V> =
  'msgpack' | 'json' | ([V] extends [string] ? 'utf8' : never) | ([V] extends [Uint8Array] ? 'binary' : never)

/** A bound need not be a whole key: every string bounds string keys, and every tuple bounds tuples. */
export type Bound<K> = K extends string
  ? string
  : K extends Tuple
    ? Tuple
    : K extends Uint8Array
      ? Uint8Array
      : K extends number
        ? number
        : K
/** The prefix of a tuple is its first elements, with their types. A number has none. */
export type Prefix<K> = K extends Tuple ? Readonly<Partial<K>> & Tuple : K extends number ? never : Bound<K>

/** `AbortSignal`, from whichever of Node's and the DOM's declarations the program has. */
export type Signal = typeof globalThis extends { AbortSignal: { prototype: infer Instance } }
  ? Instance
  : never

/** Bounds intersect, and mean the same in both directions. */
export interface Range<K = string> {
  gt?: Bound<K>
  gte?: Bound<K>
  lt?: Bound<K>
  lte?: Bound<K>
  /** For tuples it matches whole elements. */
  prefix?: Prefix<K>
  reverse?: boolean
  limit?: number
}

export type Isolation = 'snapshot' | 'serializable'

/** A value encoding of your own. */
export interface Codec<V = unknown> {
  /** The keyspace remembers it, and refuses any other encoding. */
  readonly name: string
  encode(value: V): Uint8Array
  /** `bytes` is a copy, which the result may keep. */
  decode(bytes: Uint8Array): V
}

/** What the store needs of a Standard Schema, such as one from Zod, Valibot or ArkType. */
export interface Schema<Input = unknown, Output = Input> {
  readonly '~standard': {
    readonly version: 1
    readonly validate: (value: unknown) => unknown
    readonly types?: { readonly input: Input; readonly output: Output } | undefined
  }
}

/** What `open`, `load` and `table` take for a keyspace. Its reads give `V`, and its writes take `W`. */
export interface KeyspaceOptions<
  KE extends KeyEncoding = KeyEncoding,
  VE extends ValueEncoding = ValueEncoding,
  V = unknown,
  W = V,
> {
  /** Default: what the keyspace remembers, or else `'utf8'`. */
  keyEncoding?: KE
  /** Default: what the keyspace remembers, or else `'msgpack'`. */
  valueEncoding?: VE | Codec<V>
  /** Checks each put through this handle, which then stores the schema's output. */
  schema?: Schema<W, V> | Schema<unknown, V>
}

/** The options that say nothing about the type of values, beyond an encoding. */
export interface TableOptions<
  KE extends KeyEncoding = KeyEncoding,
  VE extends ValueEncoding = ValueEncoding,
> {
  keyEncoding?: KE
  valueEncoding?: VE
}

export interface OpenOptions<KE extends KeyEncoding = KeyEncoding, VE extends ValueEncoding = ValueEncoding>
  extends TableOptions<KE, VE>,
    StoreOptions {}

export interface StoreOptions {
  /** Default `'snapshot'`. */
  isolation?: Isolation
  /** Default `'sync'`. With `'relaxed'`, a power cut may lose the commits of the last second. */
  durability?: 'sync' | 'relaxed'
  /** Syncs commits on the main thread, which is quicker for a script with one writer. Default `false`. */
  blocking?: boolean
  /** Milliseconds of history to keep. It is stored; a new store's default is 0. */
  retain?: number | 'all'
  /** Memory for clean pages. Default 256 MiB. */
  cacheBytes?: number
  /** How much may be written before a checkpoint starts. Default 64 MiB. */
  checkpointBytes?: number
  /** Loads and checks every page at open, and keeps them all in memory. */
  preload?: boolean
  /** Default `true`. */
  createIfMissing?: boolean
  /** How long to wait for another owner to close the store. Default 0. */
  lockTimeoutMs?: number
  /** Aborts a transaction that stays open longer. Default: no limit. */
  maxTransactionMs?: number
}

export interface LoadOptions<KE extends KeyEncoding = KeyEncoding, VE extends ValueEncoding = ValueEncoding>
  extends TableOptions<KE, VE>,
    LoadedStoreOptions {}

export interface LoadedStoreOptions extends StoreOptions {
  /** Vouches that the dumped store never collected anything, so that `asOf` and `changes` may reach back. */
  completeHistory?: boolean
}

export interface TransactionOptions {
  isolation?: Isolation
  readOnly?: boolean
  /** Reads the store as it was at this commit timestamp. Implies `readOnly`. */
  asOf?: number
  /** A read of something that is already overwritten throws a conflict at once. */
  eager?: boolean
}

export interface RunOptions extends TransactionOptions {
  /** How often to run the callback again after a conflict. Default 100. */
  retries?: number
  /** Aborts the transaction, unless its commit has begun, and rejects with the signal's reason. */
  signal?: Signal
}

export interface ChangesOptions<K = string> {
  /** Resumes after this commit timestamp. Default: from now. */
  after?: number
  range?: Omit<Range<K>, 'reverse' | 'limit'>
  /** Ends the feed by rejecting with the signal's reason. */
  signal?: Signal
}
