import type { Bytes, Span } from '../bytes.js'
import { NEVER } from '../mvcc/deriver.js'
import type { RawConflict } from '../mvcc/transactions/validation.js'
import type { Version } from '../mvcc/version.js'
import type { Attempt } from './attempt.js'
import { decodeConflicts } from './conflicts.js'
import { deadlineFrom } from './deadline.js'
import { assertReadsAt, codecUntilDrop } from './dropped-encodings.js'
import { IndexHandle } from './index-handle.js'
import type { Index } from './index-types.js'
import { TableHandle } from './keyspace.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import type { Range } from './option-types.js'
import { checkFunction, checkWriteOptions, DELETE_RULES } from './options.js'
import { parseRange, scanRows, ViewReader } from './reader.js'
import { ScanIterator } from './scan-iterator.js'
import type {
  CommitResult,
  Entry,
  Savepoint,
  Table,
  Transaction,
  TransactionStatus,
  TransactionTable,
} from './types.js'

/** The root or a table, inside a transaction. */
class TransactionKeyspace<K, V, W = V> extends ViewReader<K, V> implements TransactionTable<K, V, W> {
  readonly #attempt: Attempt
  readonly #codec: KeyspaceCodec

  constructor(attempt: Attempt, codec: KeyspaceCodec) {
    super(attempt.engine, attempt.transaction, codec)
    this.#attempt = attempt
    this.#codec = codec
  }

  get readSet(): K[] {
    return this.#decodeInOrder(this.#attempt.transaction.reads?.keysIn(this.#codec.extent) ?? [])
  }

  get writeSet(): K[] {
    return this.#decodeInOrder(this.#attempt.transaction.writes.keysIn(this.#codec.extent))
  }

  put(key: K, value: W, options?: unknown): void {
    this.#attempt.transaction.assertWritable()
    if (options !== undefined) this.#attempt.transaction.stopClock()
    const deadline = options === undefined ? NEVER : deadlineFrom(this.#attempt.engine, options)
    this.#write(this.#codec.encodeKey(key), this.#codec.encodeValue(value), deadline)
  }

  delete(key: K, options?: unknown): void {
    this.#attempt.transaction.assertWritable()
    if (options !== undefined) checkWriteOptions(options, DELETE_RULES, 'delete')
    this.#write(this.#codec.encodeKey(key), undefined, NEVER)
  }

  clear(range?: Range<K>): number {
    const { engine, transaction } = this.#attempt
    transaction.assertWritable()
    const { bounds, reverse, limit } = parseRange(this.#codec, range)
    let count = 0
    try {
      for (const key of new ScanIterator(
        scanRows(engine, transaction, bounds, reverse, false),
        limit,
        (row) => row.key,
      )) {
        transaction.writes.set(key, undefined)
        count++
      }
    } catch (error) {
      // Part of the range must never be committed.
      transaction.end('aborted')
      throw error
    }
    return count
  }

  override index<XK, XV, IK>(index: unknown): Index<XK, XV, IK> {
    const found = super.index<XK, XV, IK>(index)
    const { codec } = IndexHandle.identify(index, this.#codec)
    if (codec !== this.#attempt.codecs[0]) this.#attempt.noteTable(codec)
    return found
  }

  where(predicate: (value: V, key: K) => unknown, range?: Range<K>): Entry<K, V>[] {
    checkFunction(predicate, 'The predicate')
    const codec = this.#codec
    const { engine, transaction } = this.#attempt
    const decode = (version: Version): Entry<K, V> => ({
      key: codec.decodeKey(version.key) as K,
      value: codec.decodeValue(version) as V,
    })
    // The predicate gets a copy of its own, so that it cannot change the result.
    const matches = (version: Version): boolean => {
      let entry: Entry<K, V> | undefined
      // Validation runs this too, so the user's codec must not write either.
      const result = engine.guard.run(() => {
        entry = decode(version)
        return predicate(entry.value, entry.key)
      })
      if (result.threw && entry === undefined) throw result.cause
      return !result.threw && Boolean(result.value)
    }
    const { bounds, reverse, limit } = parseRange(codec, range)
    return [...new ScanIterator(scanRows(engine, transaction, bounds, reverse, true, matches), limit, decode)]
  }

  #write(key: Bytes, value: Span | undefined, deadline: number): void {
    // A getter in the value may have ended the transaction.
    this.#attempt.transaction.assertActive()
    this.#attempt.transaction.writes.set(key, value, deadline)
    if (!this.#codec.isRemembered) this.#attempt.noteFirstWrite(this.#codec)
  }

  #decodeInOrder(keys: Iterable<Bytes>): K[] {
    return [...keys].sort().map((key) => this.#codec.decodeKey(key) as K)
  }
}

export class TransactionHandle<K, V> extends TransactionKeyspace<K, V> implements Transaction<K, V> {
  readonly #attempt: Attempt

  constructor(attempt: Attempt) {
    super(attempt, attempt.codecs[0])
    this.#attempt = attempt
  }

  get startTs(): number {
    return this.#attempt.transaction.startTs
  }

  get snapshotTs(): number {
    return this.#attempt.transaction.snapshotTs
  }

  get status(): TransactionStatus {
    return this.#attempt.transaction.status
  }

  get dependencies(): number[] {
    return this.#attempt.transaction.reads?.dependencies ?? []
  }

  table<TK, TV, TW>(table: Table<TK, TV, TW> | string): TransactionTable<TK, TV, TW> {
    const attempt = this.#attempt
    const { engine, transaction } = attempt
    transaction.assertActive()
    const dropped =
      typeof table === 'string' ? codecUntilDrop(engine, table, transaction.snapshotTs) : undefined
    const codec = dropped ?? TableHandle.codecOf(table, attempt.codecs[0])
    assertReadsAt(engine, codec, transaction.snapshotTs)
    attempt.noteTable(codec)
    return new TransactionKeyspace(attempt, codec)
  }

  savepoint(): Savepoint {
    const attempt = this.#attempt
    const { engine, transaction } = attempt
    transaction.assertActive()
    const savepoint = transaction.writes.savepoint()
    const firstWrites = attempt.firstWrites?.used.length ?? 0
    return {
      rollback(): void {
        engine.guard.assertOutsideCheck()
        transaction.assertActive()
        transaction.writes.rollBackTo(savepoint)
        attempt.firstWrites?.keepFirst(firstWrites)
      },
    }
  }

  commit(): Promise<number | undefined> {
    return this.#finish<never>((conflicts) => {
      throw this.#attempt.errorFor(conflicts)
    })
  }

  tryCommit(): Promise<CommitResult> {
    const refused = (conflicts: RawConflict[]): CommitResult => ({
      committed: false,
      reason: conflicts[0].type,
      conflicts: decodeConflicts(conflicts, this.#attempt.codecs),
    })
    return this.#finish(refused).then((outcome) =>
      typeof outcome === 'object' ? outcome : { committed: true, commitTs: outcome },
    )
  }

  abort(): void {
    const attempt = this.#attempt
    if (attempt.transaction.status === 'active') attempt.endedByUser = ABORTED
    attempt.transaction.end('aborted')
  }

  [Symbol.dispose](): void {
    this.abort()
  }

  #finish<Refusal>(refuse: (conflicts: RawConflict[]) => Refusal): Promise<number | undefined | Refusal> {
    const attempt = this.#attempt
    attempt.engine.guard.assertOutsideCheck()
    const wasActive = attempt.transaction.status === 'active'
    let outcome: Promise<number | undefined | Refusal>
    try {
      const verdict = attempt.commit()
      if (verdict === undefined) outcome = Promise.resolve(attempt.snapshotDurable()).then(() => undefined)
      else if (Array.isArray(verdict))
        outcome = Promise.resolve(attempt.refusalDurable()).then(() => refuse(verdict))
      else outcome = verdict
    } catch (error) {
      outcome = Promise.reject(error)
    }
    if (wasActive) attempt.endedByUser = outcome
    return outcome
  }
}

const ABORTED = Promise.resolve()
