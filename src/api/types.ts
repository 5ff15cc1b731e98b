/// <reference lib="esnext.disposable" preserve="true" />
/** What programs are written against. docs/api.md explains each member. */
import type { Conflict, ConflictType } from '../errors.js'
import type {
  Checked,
  Index,
  IndexInfo,
  IndexKeyAt,
  IndexOptions,
  IndexSource,
  Paths,
} from './index-types.js'
import type {
  ChangesOptions,
  Key,
  KeyEncoding,
  KeyFor,
  KeyspaceOptions,
  KeyTypes,
  Range,
  RunOptions,
  TransactionOptions,
  ValueEncoding,
  ValueFor,
  ValueTypes,
} from './option-types.js'
import type { Stats } from './stats-types.js'
import type { PutArgument, UpdateOptions } from './write-types.js'

/** With the defaults of the last two parameters, `next().value` would be untyped. */
export interface Items<Item> extends IterableIterator<Item, undefined, unknown> {
  /** All that is left. */
  toArray(): Item[]
}
export type AsyncItems<Item> = AsyncIterableIterator<Item, undefined, unknown>

export interface Entry<K, V> {
  key: K
  value: V
}

export interface HistoryEntry<V> {
  commitTs: number
  /** `undefined` for a delete. */
  value: V | undefined
}

export interface Change<K, V> extends Entry<K, V | undefined> {
  /** Only on the delete of a row that had expired. */
  expired?: true
}

export interface ChangeSet<K, V> {
  commitTs: number
  /** In key order. The value of a delete is `undefined`. */
  changes: Change<K, V>[]
}

export interface Reader<K = string, V = unknown> extends IndexSource<K, V> {
  /** `undefined` if the key is absent. */
  get(key: K): V | undefined
  has(key: K): boolean
  /** The row's deadline in Unix milliseconds. `undefined` if it has none, or is absent. */
  expiresAt(key: K): number | undefined
  /** Lazy, in byte order of the keys, and of the state at this call. */
  scan(range?: Range<K>): Items<Entry<K, V>>
  keys(range?: Range<K>): Items<K>
  count(range?: Range<K>): number
}

/** The latest state plus the writes of the commit that is being checked. */
export interface ConstraintReader<K = string, V = unknown> extends Reader<K, V> {
  table<TK = string, TV = unknown, TW = TV>(table: Table<TK, TV, TW> | string): Reader<TK, TV>
}

/**
 * What the database and its tables have in common. Reads see durable commits only.
 * Writes take `W`, which differs from the `V` of reads where a schema's input differs from its output.
 */
export interface Keyspace<K = string, V = unknown, W = V> extends Reader<K, V> {
  /** Commits one write, and resolves to its timestamp once it is durable. */
  put(key: K, value: W, options?: PutArgument): Promise<number>
  delete(key: K): Promise<number>
  /** A transaction on one key. `undefined` stands for an absent row, in and out. Resolves to the new value. */
  update(
    key: K,
    change: (value: V | undefined) => W | undefined | PromiseLike<W | undefined>,
    options?: UpdateOptions,
  ): Promise<V | undefined>
  /** Deletes a range of any size, in several commits, and resolves to the number of rows. */
  clear(range?: Range<K>): Promise<number>
  /** Resolves once the index can be read. With the stored definition it does nothing, so call it at every start. */
  createIndex<const On extends Paths, Multi extends boolean = false>(
    name: string,
    options: IndexOptions<Checked<V, On, Multi>, Multi>,
  ): Promise<Index<K, V, IndexKeyAt<V, On, Multi>>>
  indexes(): IndexInfo[]
  /** Resolves to whether there was one. */
  dropIndex(name: string): Promise<boolean>
  /** The key's versions that have not been collected, oldest first. */
  history(key: K): Items<HistoryEntry<V>>
  /** Durable commits, whole and in order. */
  changes(options?: ChangesOptions<K>): AsyncItems<ChangeSet<K, V>>
  /** Refuses every commit for which `check` returns false or throws. Gives a function that removes it. */
  addConstraint(
    name: string,
    check: (reader: ConstraintReader<K, V>) => unknown,
    range?: Range<K>,
  ): () => void
}

export interface Table<K = string, V = unknown, W = V> extends Keyspace<K, V, W> {
  readonly name: string
}

export interface TableInfo {
  name: string
  /** `'binary'` where none has been chosen. */
  keyEncoding: KeyEncoding
  /** A built-in encoding, or a codec of the user's. */
  valueEncoding: string
}

export interface DumpOptions {
  /** Allows a dump of rows that have deadlines. It cannot hold those, so once loaded the rows never expire. */
  dropExpiry?: boolean
}

/** A keyspace as a transaction sees it. */
export interface TransactionReader<K = string, V = unknown> extends Reader<K, V> {
  /** The entries that match. Under `'serializable'`, only a change to that result conflicts. */
  where(predicate: (value: V, key: K) => unknown, range?: Range<K>): Entry<K, V>[]
  /** This keyspace's keys whose value or absence was read, in order. Empty under snapshot isolation. */
  readonly readSet: K[]
  /** This keyspace's keys that were put or deleted, in order. */
  readonly writeSet: K[]
}

export interface TransactionTable<K = string, V = unknown, W = V> extends TransactionReader<K, V> {
  put(key: K, value: W, options?: PutArgument): void
  delete(key: K): void
  /** Deletes a range, and gives the number of rows. */
  clear(range?: Range<K>): number
}

export type TransactionStatus = 'active' | 'committing' | 'committed' | 'aborted'

export type CommitResult =
  | { committed: true; commitTs: number | undefined }
  | { committed: false; reason: ConflictType; conflicts: Conflict[] }

export interface Savepoint {
  /** Undoes the writes made since the savepoint. Reads still count for validation. */
  rollback(): void
}

export interface ReadOnlyTransaction<K = string, V = unknown> extends TransactionReader<K, V>, Disposable {
  readonly startTs: number
  readonly snapshotTs: number
  readonly status: TransactionStatus
  /** The commits that were read from, ascending. Empty under snapshot isolation. */
  readonly dependencies: number[]
  table<TK = string, TV = unknown, TW = TV>(table: Table<TK, TV, TW> | string): TransactionReader<TK, TV>
  /** Resolves to the commit timestamp, or `undefined` if nothing was written. Rejects with `ConflictError`. */
  commit(): Promise<number | undefined>
  /** `commit`, with a conflict as a result and not an error. */
  tryCommit(): Promise<CommitResult>
  abort(): void
}

export interface Transaction<K = string, V = unknown, W = V>
  extends ReadOnlyTransaction<K, V>,
    TransactionTable<K, V, W> {
  table<TK = string, TV = unknown, TW = TV>(table: Table<TK, TV, TW> | string): TransactionTable<TK, TV, TW>
  savepoint(): Savepoint
}

type ReadWrite = { readOnly?: false; asOf?: undefined }

export interface Database<K = string, V = unknown, W = V> extends Keyspace<K, V, W>, AsyncDisposable {
  /** The timestamp that the next `begin()` would get. */
  readonly nextTs: number

  begin(options?: TransactionOptions & ReadWrite): Transaction<K, V, W>
  begin(options: TransactionOptions): ReadOnlyTransaction<K, V>

  /** Commits when `fn` returns, rolls back when it throws, and runs it again after a conflict. */
  transaction<Result>(
    fn: (tx: Transaction<K, V, W>) => Result,
    options?: RunOptions & ReadWrite,
  ): Promise<Awaited<Result>>
  transaction<Result>(
    fn: (tx: ReadOnlyTransaction<K, V>) => Result,
    options: RunOptions,
  ): Promise<Awaited<Result>>

  /** A keyspace of its own, here with string keys. It needs no creating. */
  table<TK extends string = string, TV = unknown, TW = TV>(
    name: string,
    options?: KeyspaceOptions<'utf8', ValueFor<TV>, TV, TW>,
  ): Table<TK, TV, TW>
  /** A keyspace of its own, with types that follow from its encodings and its schema. */
  table<
    KE extends KeyEncoding = 'utf8',
    VE extends ValueEncoding = 'msgpack',
    TV extends ValueTypes[VE] = ValueTypes[VE],
    TW = TV,
  >(name: string, options: KeyspaceOptions<KE, VE, TV, TW> | undefined): Table<KeyTypes[KE], TV, TW>
  /** A keyspace of its own, whose keys are no strings. Types do not exist at run time, so name the encoding. */
  table<TK extends Key, TV = unknown, TW = TV>(
    name: string,
    options: KeyspaceOptions<KeyEncoding, ValueFor<TV>, TV, TW> & { keyEncoding: KeyFor<TK> },
  ): Table<TK, TV, TW>

  /** By name. The root is not among them. */
  tables(): TableInfo[]
  /** Removes a table's rows, indexes and encodings. Resolves to whether there was such a table. */
  dropTable(name: string): Promise<boolean>

  /** Drops old versions: those replaced at or before `belowTs`, or without it, what `retain` allows. */
  gc(belowTs?: number): Promise<void>
  checkpoint(): Promise<void>
  /** The store as it is at this call, in the DSEMVCC1 format. */
  dump(options?: DumpOptions): AsyncItems<Uint8Array>
  /** Writes the store as it is at this call to a new directory, which `open` takes directly. */
  backup(path: string): Promise<void>
  stats(): Stats
  /** Reads every version, and describes each violation it finds. A healthy store has none. */
  checkInvariants(): string[]
  /** Finishes the commits in flight, aborts open transactions and checkpoints. */
  close(): Promise<void>
}
