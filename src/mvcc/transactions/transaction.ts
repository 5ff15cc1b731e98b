import type { Bytes } from '../../bytes.js'
import { MvccError } from '../../errors.js'
import type { Deriver } from '../deriver.js'
import type { KeyRange } from '../key-range.js'
import type { Cursor, Version } from '../version.js'
import { SnapshotScan } from '../versions/scan.js'
import type { VersionStore } from '../versions/version-store.js'
import { countUpTo, type Scan, type View, whileActive } from '../view.js'
import type { CheckGuard } from './check-guard.js'
import type { Era, PendingCommits } from './pending-commits.js'
import { type Predicate, RangeRead, ReadSet } from './read-set.js'
import type { Pin, Snapshots } from './snapshots.js'
import type { KeyConflict } from './validation.js'
import { type WriteLayer, WriteSet } from './write-set.js'

export interface TransactionMode {
  readonly serializable: boolean
  readonly readOnly: boolean
  readonly asOf: number | undefined
  readonly eager: boolean
}

/** The parts of the engine that a transaction works with. */
export interface TransactionHost {
  readonly store: VersionStore
  readonly snapshots: Snapshots
  readonly pending: PendingCommits
  readonly guard: CheckGuard
  readonly isClosed: boolean
  readonly maxTransactionMs: number
  readonly deriver: Deriver | undefined
  readonly now: () => number
  assertOpen(): void
}

/** The reads and writes of one transaction. The engine begins and commits it. */
export class Transaction implements View {
  readonly mode: TransactionMode
  readonly startTs: number
  readonly snapshotTs: number
  /** The newest commit in the snapshot, if that was still pending. The outcome waits for it. */
  readonly seenTs: number
  readonly writes = new WriteSet()
  readonly reads: ReadSet | undefined
  /** Set when the transaction's writes are ordered. */
  commitTs: number | undefined
  /** Set under `eager`: makes the error for a read of something overwritten. */
  onStaleRead: ((conflict: KeyConflict) => Error) | undefined
  readonly #host: TransactionHost
  readonly #pin: Pin
  /** That of its commit, or until then that of its snapshot. */
  #era: Era
  #clock: number | undefined
  #ended: 'committed' | 'aborted' | 'timed out' | undefined

  constructor(host: TransactionHost, mode: TransactionMode, startTs: number, snapshotTs: number) {
    this.#host = host
    this.mode = mode
    this.startTs = startTs
    this.snapshotTs = snapshotTs
    this.seenTs = mode.readOnly || host.pending.failure ? 0 : host.pending.orderedTs
    this.#era = host.pending.era
    if (host.deriver !== undefined)
      this.#clock = mode.asOf === undefined ? host.now() : host.deriver.clockAt(mode.asOf)
    this.reads = mode.serializable ? new ReadSet() : undefined
    this.#pin = host.snapshots.pin(snapshotTs, 'transaction', lapseAfter(host.maxTransactionMs))
  }

  get status(): 'active' | 'committing' | 'committed' | 'aborted' {
    const { pending, isClosed } = this.#host
    this.#endIfTimedOut()
    if (this.loss !== undefined) return 'aborted'
    if (this.#ended === undefined) return isClosed ? 'aborted' : 'active'
    if (this.#ended !== 'committed') return 'aborted'
    return (this.commitTs ?? this.seenTs) <= pending.acknowledgedTs ? 'committed' : 'committing'
  }

  get clock(): number {
    return this.stopClock()
  }

  /** Its clock stands at its start. In a store that had no deadline then, it stops at the first one that it meets. */
  stopClock(): number {
    this.#clock ??= this.#host.now()
    return this.#clock
  }

  /** Why its commit, or one in its snapshot, did not become durable. */
  get loss(): MvccError | undefined {
    return this.#era.lossOf(this.commitTs ?? this.seenTs)
  }

  peek(key: Bytes): Version | undefined {
    this.assertActive()
    return this.writes.find(key) ?? this.peekCommitted(key)
  }

  peekCommitted(key: Bytes): Version | undefined {
    if (this.onStaleRead) this.#refuseIfStale(key, this.onStaleRead)
    const version = this.#host.store.peek(key, this.snapshotTs)
    this.reads?.addKey(key, version === undefined ? 0 : version.ts)
    return version
  }

  scan(range: KeyRange, reverse: boolean, readsValues: boolean, predicate?: Predicate): Scan {
    this.assertActive()
    const { store } = this.#host
    const own = this.writes.layer()
    const scan = new SnapshotScan(store.cursors, () => own.over(store.at(this.snapshotTs)), range, reverse)
    const read = new RangeRead(range, reverse, predicate)
    this.reads?.addRange(read)
    return { next: () => this.#advance(scan, own, read, readsValues), close: () => scan.close() }
  }

  count(range: KeyRange): number {
    // A serializable transaction lists the commit behind each key, so it has to visit them.
    if (this.reads !== undefined) return countUpTo(this.scan(range, false, false), Infinity)
    this.assertActive()
    return this.writes.layer().over(this.#host.store.at(this.snapshotTs)).tally(range).keys
  }

  guard<Found>(scan: Scan<Found>): Scan<Found> {
    return whileActive(this, scan)
  }

  assertWritable(): void {
    this.#host.guard.assertOutsideCheck()
    this.assertActive()
    if (this.mode.readOnly) {
      throw new MvccError(
        'MVCC_READ_ONLY',
        'This transaction is read-only. Begin one without readOnly or asOf.',
      )
    }
  }

  assertActive(): void {
    this.#endIfTimedOut()
    if (this.#ended !== undefined) {
      const how =
        this.#ended === 'timed out'
          ? `was aborted for outlasting maxTransactionMs (${this.#host.maxTransactionMs})`
          : `has already ${this.#ended === 'committed' ? 'been committed' : 'been aborted'}`
      throw new MvccError('MVCC_TRANSACTION_CLOSED', `The transaction ${how}. Begin a new one.`)
    }
    this.#host.assertOpen()
    const { loss } = this
    if (loss !== undefined) throw loss
  }

  /** Its writes are the commit that was ordered last. */
  markOrdered(): void {
    const { orderedTs, era } = this.#host.pending
    this.commitTs = orderedTs
    this.#era = era
  }

  /** Only the first end counts. */
  end(how: 'committed' | 'aborted' | 'timed out'): void {
    this.#ended ??= how
    this.#host.snapshots.release(this.#pin)
    this.writes.release()
  }

  #endIfTimedOut(): void {
    if (this.#ended === undefined && this.#pin.hasLapsed?.()) this.end('timed out')
  }

  #advance(cursor: Cursor, own: WriteLayer, read: RangeRead, readsValues: boolean): Version | undefined {
    const { filter } = read
    let version: Version | undefined
    do {
      this.assertActive()
      version = cursor.next()
    } while (version !== undefined && filter !== undefined && !filter.predicate(version))
    if (version === undefined) {
      read.reachedEnd = true
      return undefined
    }
    read.lastKey = version.key
    const isTracked = this.reads !== undefined || this.onStaleRead !== undefined
    if (!isTracked || own.has(version.key)) return version
    if (this.onStaleRead && readsValues) this.#refuseIfStale(version.key, this.onStaleRead)
    if (this.reads === undefined) return version
    filter?.matched.set(version.key, true)
    if (readsValues) this.reads.addKey(version.key, version.ts)
    else this.reads.addListed(version.ts)
    return version
  }

  #refuseIfStale(key: Bytes, errorFor: (conflict: KeyConflict) => Error): void {
    const { store, pending, guard } = this.#host
    let conflictingTs = store.overwrittenAt(key, this.snapshotTs)
    if (conflictingTs === undefined) return
    // A reader of durable commits must not learn of a pending one, and nobody of a lost one.
    if (this.mode.readOnly || pending.failure !== undefined) {
      conflictingTs = store.peek(key, pending.acknowledgedTs)?.ts ?? 0
      if (conflictingTs <= this.snapshotTs) return
    }
    this.end('aborted')
    const error = errorFor({ type: 'read-write', key, conflictingTs })
    guard.failCheck(error)
    throw error
  }
}

function lapseAfter(limitMs: number): (() => boolean) | undefined {
  if (limitMs === Infinity) return undefined
  const deadline = performance.now() + limitMs
  return () => performance.now() > deadline
}
