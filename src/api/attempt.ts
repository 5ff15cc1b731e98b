import type { ConflictError } from '../errors.js'
import type { Engine, Verdict } from '../mvcc/engine.js'
import type { Encodings } from '../mvcc/settings.js'
import type { Transaction, TransactionMode } from '../mvcc/transactions/transaction.js'
import type { RawConflict } from '../mvcc/transactions/validation.js'
import { conflictError } from './conflicts.js'
import { FirstWrites } from './first-writes.js'
import type { KeyspaceCodec } from './keyspace-codec.js'

/** What the handles of one transaction share, and `transaction()` needs, but users do not see. */
export class Attempt {
  readonly engine: Engine
  readonly transaction: Transaction
  /** The root, then the tables that were used. */
  readonly codecs: KeyspaceCodec[]
  /** What ended the transaction, if a conflict did, and the error that was made of it. */
  conflicts: RawConflict[] | undefined
  conflictError: ConflictError | undefined
  /** Set if the user called `commit`, `tryCommit` or `abort`. It settles with that outcome. */
  endedByUser: Promise<unknown> | undefined
  firstWrites: FirstWrites | undefined
  /** The encodings that each table was used with. */
  #tables: Map<string, Encodings[]> | undefined

  constructor(engine: Engine, mode: TransactionMode, root: KeyspaceCodec) {
    this.engine = engine
    this.transaction = engine.begin(mode)
    this.codecs = [root]
    if (mode.eager) this.transaction.onStaleRead = (conflict) => this.errorFor([conflict])
  }

  noteTable(codec: KeyspaceCodec): void {
    const { keyspace, keyEncoding, valueEncoding } = codec.encodings
    this.#tables ??= new Map()
    const used = this.#tables.get(keyspace) ?? []
    if (used.some((each) => each.keyEncoding === keyEncoding && each.valueEncoding === valueEncoding)) return
    // Throws if two handles of a table that has no encodings yet disagree: one would misread the other's writes.
    if (used.length > 0) this.engine.settings.changesFor([...used, codec.encodings])
    this.#tables.set(keyspace, [...used, codec.encodings])
    this.codecs.push(codec)
  }

  noteFirstWrite(codec: KeyspaceCodec): void {
    this.firstWrites ??= new FirstWrites(this.engine)
    this.firstWrites.add(codec.encodings)
  }

  /** `givesWay` says that it has let slower transactions go first, so that its answer need not wait for them. */
  commit(givesWay = false): Verdict | undefined {
    const verdict = this.engine.commit(this.transaction, this.firstWrites)
    const { gate } = this.engine
    if (givesWay || gate === undefined || verdict === undefined || Array.isArray(verdict)) return verdict
    return gate.answer(this.transaction, verdict)
  }

  errorFor(conflicts: RawConflict[]): ConflictError {
    this.conflicts = conflicts
    this.conflictError = conflictError(conflicts, this.codecs)
    return this.conflictError
  }

  /** Settles once the commits in the snapshot are durable. */
  snapshotDurable(): Promise<unknown> | undefined {
    const { loss, seenTs } = this.transaction
    return loss === undefined ? this.engine.pending.outcomeOf(seenTs) : Promise.reject(loss)
  }

  /** Validation and `eager` see commits newer than the snapshot, so a refusal waits for those too. */
  refusalDurable(): Promise<unknown> | undefined {
    const { pending } = this.engine
    const { loss, mode } = this.transaction
    const sawPending = pending.failure === undefined && loss === undefined && !mode.readOnly
    return sawPending ? pending.outcomeOf(pending.orderedTs) : this.snapshotDurable()
  }
}
