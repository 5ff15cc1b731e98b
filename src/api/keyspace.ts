import type { Bytes, Span } from '../bytes.js'
import { NEVER } from '../mvcc/deriver.js'
import type { Engine } from '../mvcc/engine.js'
import { ALL_KEYS, onlyKey } from '../mvcc/key-range.js'
import { ROOT_KEYSPACE } from '../mvcc/settings.js'
import { DurableView, FrozenHistory } from '../mvcc/transactions/durable-view.js'
import type { RawConflict } from '../mvcc/transactions/validation.js'
import type { View } from '../mvcc/view.js'
import { followChanges } from './change-feed.js'
import { clearRange } from './clear.js'
import { conflictError } from './conflicts.js'
import { deadlineFrom } from './deadline.js'
import { assertReadsAt } from './dropped-encodings.js'
import { FirstWrites } from './first-writes.js'
import { createIndex, dropIndex, listIndexes } from './index-definitions.js'
import type { Index, IndexInfo, IndexOptions } from './index-types.js'
import { KeyspaceCodec, tablePrefix } from './keyspace-codec.js'
import type { ChangesOptions, Range } from './option-types.js'
import {
  BOUNDS_RULES,
  checkFunction,
  checkOptions,
  checkWriteOptions,
  DELETE_RULES,
  wrongArgument,
} from './options.js'
import { ViewReader } from './reader.js'
import { ScanIterator } from './scan-iterator.js'
import type { ChangeSet, ConstraintReader, HistoryEntry, Items, Keyspace, Reader, Table } from './types.js'
import { type RunIn, updateKey } from './update.js'
import type { UpdateOptions } from './write-types.js'

/** The root or a table, outside any transaction. */
export class KeyspaceHandle<K, V> extends ViewReader<K, V> implements Keyspace<K, V> {
  readonly #engine: Engine
  readonly #codec: KeyspaceCodec
  readonly #run: RunIn<K, V>

  constructor(engine: Engine, codec: KeyspaceCodec, run: RunIn<K, V>) {
    super(engine, new DurableView(engine), codec)
    this.#run = run
    this.#engine = engine
    this.#codec = codec
  }

  put(key: K, value: V, options?: unknown): Promise<number> {
    try {
      const deadline = options === undefined ? NEVER : deadlineFrom(this.#engine, options)
      return this.#commit(this.#codec.encodeKey(key), this.#codec.encodeValue(value), deadline)
    } catch (error) {
      return this.#refuse(error)
    }
  }

  delete(key: K, options?: unknown): Promise<number> {
    try {
      if (options !== undefined) checkWriteOptions(options, DELETE_RULES, 'delete')
      return this.#commit(this.#codec.encodeKey(key), undefined, NEVER)
    } catch (error) {
      return this.#refuse(error)
    }
  }

  update(
    key: K,
    change: (value: V | undefined) => V | undefined | PromiseLike<V | undefined>,
    options?: UpdateOptions,
  ): Promise<V | undefined> {
    this.#engine.guard.assertOutsideCheck()
    return updateKey(this.#run, this.#codec, key, change, options)
  }

  clear(range?: Range<K>): Promise<number> {
    this.#engine.guard.assertOutsideCheck()
    return clearRange(this.#engine, this.#codec, range)
  }

  createIndex<IK>(name: string, options: IndexOptions<unknown>): Promise<Index<K, V, IK>> {
    this.#engine.guard.assertOutsideCheck()
    return createIndex(this.#engine, this.#codec, name, options as IndexOptions).then(() => this.index(name))
  }

  indexes(): IndexInfo[] {
    return listIndexes(this.#engine, this.#codec)
  }

  dropIndex(name: string): Promise<boolean> {
    this.#engine.guard.assertOutsideCheck()
    return dropIndex(this.#engine, this.#codec, name)
  }

  history(key: K): Items<HistoryEntry<V>> {
    const range = onlyKey(this.#codec.encodeKey(key))
    const history = new FrozenHistory(this.#engine)
    const versions = history.versions(range)
    return new ScanIterator(
      { next: () => versions.next(), close: () => history.release() },
      Infinity,
      (version) => {
        if (!version.isTombstone) assertReadsAt(this.#engine, this.#codec, version.ts)
        return { commitTs: version.ts, value: this.#codec.decodeValue(version) as V | undefined }
      },
    )
  }

  changes(options?: ChangesOptions<K>): AsyncIterableIterator<ChangeSet<K, V>> {
    return followChanges(this.#engine, this.#codec, options)
  }

  addConstraint(
    name: string,
    check: (reader: ConstraintReader<K, V>) => unknown,
    range?: Range<K>,
  ): () => void {
    const codec = this.#codec
    this.#engine.assertOpen()
    if (typeof name !== 'string' || name === '')
      throw wrongArgument("A constraint's name", 'a string that is not empty', name)
    checkFunction(check, "A constraint's check")
    const bounds = codec.encodeBounds(checkOptions(range, BOUNDS_RULES, "a constraint's range"))
    const watchesAll = range === undefined && codec.encodings.keyspace === ROOT_KEYSPACE
    return this.#engine.constraints.add({
      name,
      range: watchesAll ? ALL_KEYS : bounds,
      check: (view) => check(new OutcomeReader(this.#engine, view, codec)),
    })
  }

  #commit(key: Bytes, value: Span | undefined, deadline: number): Promise<number> {
    const codec = this.#codec
    const firstWrites = codec.isRemembered ? undefined : new FirstWrites(this.#engine, [codec.encodings])
    const verdict = this.#engine.commitBlind(key, value, firstWrites, deadline)
    return Array.isArray(verdict) ? this.#reject(verdict) : verdict
  }

  /** The checks saw pending commits, so their answer waits for those. */
  async #reject(conflicts: RawConflict[]): Promise<never> {
    const { pending } = this.#engine
    await pending.outcomeOf(pending.orderedTs)
    throw conflictError(conflicts, [this.#codec])
  }

  /** Inside a check nobody awaits the promise, so the error is thrown. */
  #refuse(error: unknown): Promise<never> {
    this.#engine.guard.assertOutsideCheck()
    return Promise.reject(error)
  }
}

export class TableHandle<K, V> extends KeyspaceHandle<K, V> implements Table<K, V> {
  readonly #codec: KeyspaceCodec

  constructor(engine: Engine, codec: KeyspaceCodec, run: RunIn<K, V>) {
    super(engine, codec, run)
    this.#codec = codec
  }

  get name(): string {
    return this.#codec.encodings.keyspace
  }

  /** The codec of `table`, which must be a name, or a table of the same open store as `sibling`. */
  static codecOf(table: unknown, sibling: KeyspaceCodec): KeyspaceCodec {
    if (typeof table === 'string') {
      // An empty name would otherwise mean the root.
      tablePrefix(table)
      return new KeyspaceCodec(sibling.settings, table, {})
    }
    if (
      typeof table === 'object' &&
      table !== null &&
      #codec in table &&
      table.#codec.settings === sibling.settings
    ) {
      return table.#codec
    }
    throw wrongArgument('The table', 'a name, or one that db.table(name) of this database gave', table)
  }
}

class OutcomeReader<K, V> extends ViewReader<K, V> implements ConstraintReader<K, V> {
  readonly #engine: Engine
  readonly #view: View
  readonly #codec: KeyspaceCodec

  constructor(engine: Engine, view: View, codec: KeyspaceCodec) {
    super(engine, view, codec)
    this.#engine = engine
    this.#view = view
    this.#codec = codec
  }

  table<TK, TV, TW>(table: Table<TK, TV, TW> | string): Reader<TK, TV> {
    return new ViewReader(this.#engine, this.#view, TableHandle.codecOf(table, this.#codec))
  }
}
