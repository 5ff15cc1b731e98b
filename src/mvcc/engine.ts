/**
 * The MVCC core. It is synchronous and does no I/O.
 *
 * Nothing is overwritten: a commit adds a version to each key's chain, and a reader takes the newest
 * version at or before its snapshot.
 *
 *   key   ts 2    ts 5    ts 9
 *   a     a2 ---- a5 ---- a9        a snapshot at 6 reads a5, and finds b deleted
 *   b     b2 ---- (delete)
 *
 * A commit is validated, ordered and applied in one step, and handed to a sink that makes it durable later.
 * Until then only read-write transactions see it, and their own outcome waits for it.
 */
import type { Bytes, Span } from '../bytes.js'
import { invalidArgument, MvccError } from '../errors.js'
import { type Deriver, NEVER } from './deriver.js'
import type { CommitSink, EngineOptions, EngineState } from './engine-parts.js'
import { Collector } from './history/collector.js'
import { Sequencer } from './sequencer.js'
import type { NewEncodings, SettingChange, Settings } from './settings.js'
import type { AnswerGate } from './transactions/answer-gate.js'
import { CheckGuard } from './transactions/check-guard.js'
import { Constraints } from './transactions/constraints.js'
import { Oracle } from './transactions/oracle.js'
import { PendingCommits } from './transactions/pending-commits.js'
import { Snapshots } from './transactions/snapshots.js'
import { Transaction, type TransactionHost, type TransactionMode } from './transactions/transaction.js'
import { findConflicts, type RawConflict } from './transactions/validation.js'
import { WriteSet } from './transactions/write-set.js'
import type { Commit } from './versions/memtable/entries.js'
import { VersionStore } from './versions/version-store.js'

/** The conflicts that refused a commit, or the promise of its timestamp. */
export type Verdict = RawConflict[] | Promise<number>

export class Engine implements TransactionHost {
  readonly oracle: Oracle
  readonly store: VersionStore
  /** The entries that follow from rows. Only the deriver knows what they mean. */
  readonly derived: VersionStore
  /** Set by the first index, deadline or dropped table. */
  deriver: Deriver | undefined
  readonly snapshots = new Snapshots()
  readonly pending: PendingCommits
  readonly sequencer: Sequencer
  readonly collector: Collector
  readonly guard = new CheckGuard()
  readonly constraints: Constraints
  readonly settings: Settings
  readonly maxTransactionMs: number
  readonly now: () => number
  readonly sliceRows: number
  readonly counters = { commits: 0, conflicts: 0 }
  /** Set by the first `transaction()`. */
  gate: AnswerGate | undefined
  isClosed = false
  lastCommitTime: number
  /** Why the last step of automatic collection failed. */
  collectionFailure: MvccError | undefined
  /** Set while there are feeds. It gives the promise for a commit's writer: `outcome`, or a later copy of it. */
  pace: ((commit: Commit, outcome: Promise<number>) => Promise<number>) | undefined
  readonly #sink: CommitSink

  constructor(state: EngineState, sink: CommitSink, options: EngineOptions) {
    this.oracle = new Oracle(state.lastTs)
    this.store = new VersionStore(state.trees, state.memtable)
    this.derived = new VersionStore(state.derived.trees, state.derived.memtable)
    this.pending = new PendingCommits(state.lastCommit.ts, (count) => {
      this.sequencer.dropAfter(this.pending.acknowledgedTs)
      this.counters.commits -= count
    })
    this.collector = new Collector(state.retention, this.store, this.snapshots)
    this.constraints = new Constraints(this.store, this.guard)
    this.settings = state.settings
    this.maxTransactionMs = options.maxTransactionMs
    this.lastCommitTime = state.lastCommit.time
    this.sequencer = new Sequencer(this, sink)
    this.#sink = sink
    this.now = options.now
    this.sliceRows = options.sliceRows
  }

  /** The newest snapshot that has no pending commit in it. */
  get durableTs(): number {
    return Math.min(this.oracle.last, this.pending.oldestTs - 1)
  }

  begin(mode: TransactionMode): Transaction {
    this.assertOpen()
    if (mode.asOf !== undefined)
      this.assertReadable(mode.asOf, 'asOf', Math.min(this.oracle.last + 1, this.pending.oldestTs - 1))
    const startTs = this.oracle.take()
    const seesPending = !mode.readOnly && this.pending.failure === undefined
    return new Transaction(this, mode, startTs, mode.asOf ?? (seesPending ? startTs : this.durableTs))
  }

  /** Ends the transaction, whatever happens. `undefined` means that it wrote nothing. */
  commit(transaction: Transaction, used: NewEncodings | undefined): Verdict | undefined {
    this.guard.assertOutsideCheck()
    try {
      transaction.assertActive()
      const { writes, reads, snapshotTs } = transaction
      if (writes.size === 0) {
        transaction.end('committed')
        return undefined
      }
      this.sequencer.assertRoomFor(writes.size, writes.bytes)
      // From here on, a stale read by a predicate is one more conflict for the list.
      transaction.onStaleRead = undefined
      const isAlone = this.pending.orderedTs <= snapshotTs
      let conflicts = isAlone ? [] : findConflicts(this.store, snapshotTs, writes.keys(), reads)
      const now = this.now()
      if (this.deriver !== undefined) conflicts = conflicts.concat(this.deriver.validate(transaction, now))
      if (!this.constraints.isEmpty) conflicts = [...conflicts, ...this.#violatedBy(writes, used, now)]
      // A predicate or a check may have ended the transaction, or closed the store.
      transaction.assertActive()
      if (conflicts.length > 0) return this.#refuse(conflicts)
      const verdict = this.#deriveAndOrder(writes, used, now)
      if (Array.isArray(verdict)) return verdict
      transaction.markOrdered()
      transaction.end('committed')
      return verdict
    } finally {
      transaction.end('aborted')
    }
  }

  /** Commits one write that read nothing, so that only a constraint or a unique index can refuse it. */
  commitBlind(
    key: Bytes,
    value: Span | undefined,
    used: NewEncodings | undefined,
    deadline = NEVER,
  ): Verdict {
    const bytes = key.length + (value === undefined ? 0 : value.length)
    this.guard.assertOutsideCheck()
    this.assertOpen()
    this.sequencer.assertRoomFor(1, bytes)
    const now = this.now()
    const verdict =
      deadline !== NEVER || this.constraints.watch(key) || this.deriver?.watches(key, now)
        ? this.#commitUnlessViolated(key, value, deadline, used, now)
        : this.sequencer.orderOne(key, value, used, now)
    if (this.gate === undefined || Array.isArray(verdict)) return verdict
    return this.gate.answerBlind(key, this.pending.orderedTs, verdict)
  }

  assertCanCommit(): void {
    this.guard.assertOutsideCheck()
    this.assertOpen()
    this.sequencer.assertRoomFor(0, 0)
  }

  changeSetting(change: SettingChange): void {
    this.settings.apply(change)
    this.#sink.append(change)
  }

  /** Collects below `belowTs`, or what `retain` allows. Tombstones stay. */
  collect(belowTs: number | undefined): void {
    this.collector.collect(Math.min(belowTs ?? this.#retainedLimit(), this.pending.syncedTs), false)
  }

  /** One small step of automatic collection. */
  collectSome(): void {
    this.sequencer.keysSinceCollection = 0
    try {
      this.collector.collect(this.#retainedLimit(), true)
      this.collectionFailure = undefined
    } catch (error) {
      // An unreadable page of the commit index must not fail the commit that happened to take this step.
      if (!(error instanceof MvccError)) throw error
      this.collectionFailure = error
    }
  }

  assertReadable(ts: number, option: string, newestTs: number): void {
    if (ts > newestTs) {
      throw invalidArgument(`${option} is ${ts}, but the newest durable snapshot is ${newestTs}.`)
    }
    const oldestTs = this.collector.oldestReadableTs
    if (ts < oldestTs) {
      throw new MvccError(
        'MVCC_SNAPSHOT_TOO_OLD',
        `${option} is ${ts}, but history is kept only from ${oldestTs} on. Set "retain" to keep more.`,
      )
    }
  }

  assertOpen(): void {
    if (this.isClosed) throw new MvccError('MVCC_CLOSED', 'The store is closed. Open it again.')
  }

  /** Refuses all further work. Commits that are already ordered go on. */
  close(): void {
    this.isClosed = true
    this.gate?.close()
    for (const pin of [...this.snapshots.pins]) this.snapshots.release(pin)
    this.pending.onProgress?.()
  }

  #retainedLimit(): number {
    return this.collector.retainedLimit(
      this.settings.retain,
      this.now(),
      this.pending.syncedTs,
      this.lastCommitTime,
    )
  }

  #violatedBy(writes: WriteSet, encodings: NewEncodings | undefined, now: number): RawConflict[] {
    if (encodings === undefined) return this.constraints.violatedBy(writes, this.pending.orderedTs, now)
    return this.settings.supposing(encodings.used, () => this.#violatedBy(writes, undefined, now))
  }

  #refuse(conflicts: RawConflict[]): RawConflict[] {
    this.counters.conflicts++
    return conflicts
  }

  #commitUnlessViolated(
    key: Bytes,
    value: Span | undefined,
    deadline: number,
    used: NewEncodings | undefined,
    now: number,
  ): Verdict {
    const writes = new WriteSet()
    try {
      writes.set(key, value, deadline)
      const conflicts = this.constraints.watch(key) ? this.#violatedBy(writes, used, now) : []
      this.assertOpen()
      return conflicts.length > 0 ? this.#refuse(conflicts) : this.#deriveAndOrder(writes, used, now)
    } finally {
      writes.release()
    }
  }

  #deriveAndOrder(writes: WriteSet, used: NewEncodings | undefined, now: number): Verdict {
    const derived = this.deriver?.derive(writes, now)
    return derived?.conflicts.length
      ? this.#refuse(derived.conflicts)
      : this.sequencer.order(writes, derived, used, now)
  }
}
