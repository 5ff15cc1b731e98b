import { findInconsistencies } from '../derived/consistency.js'
import { historyToDump } from '../derived/live-history.js'
import { invalidArgument } from '../errors.js'
import { findViolations } from '../mvcc/invariants.js'
import type { TransactionMode } from '../mvcc/transactions/transaction.js'
import { backUp } from '../recovery/backup.js'
import { writeDump } from '../storage/dump/dump-writer.js'
import { Pacer } from '../storage/pacer.js'
import type { Store } from '../storage/store.js'
import { Attempt } from './attempt.js'
import { withCleanup } from './cleanup.js'
import { Contention } from './contention.js'
import { KeyspaceHandle, TableHandle } from './keyspace.js'
import { KeyspaceCodec, tablePrefix } from './keyspace-codec.js'
import type {
  Isolation,
  KeyspaceOptions,
  RunOptions,
  StoreOptions,
  TransactionOptions,
} from './option-types.js'
import {
  BEGIN_RULES,
  checkFunction,
  checkOptions,
  DUMP_RULES,
  RUN_RULES,
  TABLE_RULES,
  wrongArgument,
} from './options.js'
import { runTransaction } from './run-transaction.js'
import { statsOf } from './stats.js'
import type { Stats } from './stats-types.js'
import { listTables, removeTable } from './tables.js'
import { TransactionHandle } from './transaction.js'
import type { Database, DumpOptions, Table, TableInfo, Transaction } from './types.js'

const DEFAULT_RETRIES = 100

export class DatabaseHandle<K, V> extends KeyspaceHandle<K, V> implements Database<K, V> {
  readonly #store: Store
  readonly #codec: KeyspaceCodec
  readonly #isolation: Isolation
  #contention: Contention | undefined

  constructor(store: Store, options: KeyspaceOptions & Pick<StoreOptions, 'isolation'>) {
    const codec = new KeyspaceCodec(store.engine.settings, undefined, options)
    super(store.engine, codec, (callback, runOptions) => this.transaction(callback, runOptions))
    this.#store = store
    this.#codec = codec
    this.#isolation = options.isolation ?? 'snapshot'
  }

  get nextTs(): number {
    return this.#store.engine.oracle.last + 1
  }

  begin(options?: TransactionOptions): Transaction<K, V> {
    const mode = this.#modeOf(checkOptions(options, BEGIN_RULES, 'begin'))
    return new TransactionHandle(new Attempt(this.#store.engine, mode, this.#codec))
  }

  transaction<Result>(
    callback: (tx: Transaction<K, V>) => Result,
    options?: RunOptions,
  ): Promise<Awaited<Result>> {
    const { engine } = this.#store
    // Thrown, because inside a check nobody awaits the promise.
    engine.guard.assertOutsideCheck()
    try {
      checkFunction(callback, 'The first argument of transaction')
      const checked = checkOptions(options, RUN_RULES, 'transaction')
      const mode = this.#modeOf(checked)
      this.#contention ??= new Contention()
      engine.gate = this.#contention
      return runTransaction<K, V>({
        begin: () => new Attempt(engine, mode, this.#codec),
        callback,
        retries: checked.retries ?? DEFAULT_RETRIES,
        signal: checked.signal,
        contention: this.#contention,
      }) as Promise<Awaited<Result>>
    } catch (error) {
      return Promise.reject(error)
    }
  }

  table<TK, TV>(name: string, options?: KeyspaceOptions): Table<TK, TV> {
    const { engine } = this.#store
    engine.assertOpen()
    // A missing name would otherwise mean the root.
    tablePrefix(name)
    const codec = new KeyspaceCodec(engine.settings, name, checkOptions(options, TABLE_RULES, 'table'))
    const table: Table<TK, TV> = new TableHandle(engine, codec, (callback, runOptions) =>
      this.transaction((tx) => callback(tx.table(table)), runOptions),
    )
    return table
  }

  tables(): TableInfo[] {
    return listTables(this.#store.engine)
  }

  dropTable(name: string): Promise<boolean> {
    this.#store.engine.guard.assertOutsideCheck()
    return removeTable(this.#store.engine, name)
  }

  gc(belowTs?: number): Promise<void> {
    this.#store.engine.guard.assertOutsideCheck()
    const isValid =
      belowTs === undefined || belowTs === Infinity || (Number.isSafeInteger(belowTs) && belowTs >= 0)
    return isValid
      ? this.#store.collect(belowTs)
      : Promise.reject(wrongArgument('belowTs', 'a timestamp', belowTs))
  }

  checkpoint(): Promise<void> {
    this.#store.engine.guard.assertOutsideCheck()
    return this.#store.checkpoint()
  }

  dump(options?: DumpOptions): AsyncIterableIterator<Uint8Array> {
    const { dropExpiry = false } = checkOptions(options, DUMP_RULES, 'dump')
    const history = historyToDump(this.#store.engine, dropExpiry)
    return withCleanup(writeDump(history, new Pacer(this.#store.environment.sliceMs)), () =>
      history.release(),
    )
  }

  backup(path: string): Promise<void> {
    return backUp(this.#store, path)
  }

  stats(): Stats {
    return statsOf(this.#store)
  }

  checkInvariants(): string[] {
    this.#store.engine.assertOpen()
    return findViolations(this.#store.engine, findInconsistencies)
  }

  close(): Promise<void> {
    return this.#store.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  #modeOf({
    isolation = this.#isolation,
    readOnly,
    asOf,
    eager = false,
  }: TransactionOptions): TransactionMode {
    if (asOf !== undefined && readOnly === false)
      throw invalidArgument('A transaction with asOf is read-only.')
    return {
      serializable: isolation === 'serializable',
      readOnly: readOnly ?? asOf !== undefined,
      asOf,
      eager,
    }
  }
}
