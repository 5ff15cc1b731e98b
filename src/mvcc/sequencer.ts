/** The last step of a commit that has been validated: a timestamp, the memtables, and the sink. Nothing comes between. */
import type { Bytes, Span } from '../bytes.js'
import { MvccError } from '../errors.js'
import { MAX_PENDING_BYTES } from '../limits.js'
import type { DerivedWrites } from './deriver.js'
import type { Engine } from './engine.js'
import type { CommitSink } from './engine-parts.js'
import type { NewEncodings } from './settings.js'
import type { WriteSet } from './transactions/write-set.js'

const KEYS_BETWEEN_COLLECTIONS = 1024

/** About what a commit takes in memory while it waits, its promise and its places in the indexes included. */
function pendingBytesOf(keyCount: number, dataBytes: number): number {
  return 640 + 48 * keyCount + dataBytes
}

export class Sequencer {
  keysSinceCollection = 0
  readonly #engine: Engine
  readonly #sink: CommitSink

  constructor(engine: Engine, sink: CommitSink) {
    this.#engine = engine
    this.#sink = sink
  }

  assertRoomFor(keyCount: number, bytes: number): void {
    const { pending } = this.#engine
    if (pending.failure !== undefined) throw pending.failure
    this.#sink.assertWritable()
    if (pending.bytes + pendingBytesOf(keyCount, bytes) > MAX_PENDING_BYTES) {
      throw new MvccError(
        'MVCC_LIMIT',
        'Too many commits are waiting for the disk. Await some before making more.',
      )
    }
  }

  /** `order`, for one write from which nothing follows. */
  orderOne(
    key: Bytes,
    value: Span | undefined,
    used: NewEncodings | undefined,
    now: number,
  ): Promise<number> {
    const engine = this.#engine
    const ts = this.#stamp(used, now)
    engine.store.active.entries.add(key, value, ts, engine.lastCommitTime)
    return this.#handOver(ts, 1, key.length + (value === undefined ? 0 : value.length), undefined)
  }

  /** `now` is the clock that its entries were derived by. */
  order(
    writes: WriteSet,
    derived: DerivedWrites | undefined,
    used: NewEncodings | undefined,
    now: number,
  ): Promise<number> {
    const engine = this.#engine
    const entries = derived?.entries
    if (entries !== undefined) this.assertRoomFor(writes.size + entries.size, writes.bytes + entries.bytes)
    const ts = this.#stamp(used, now)
    try {
      writes.copyTo(engine.store.active.entries, ts, engine.lastCommitTime)
      entries?.copyTo(engine.derived.active.entries, ts, engine.lastCommitTime)
      derived?.onOrdered(ts)
    } catch (error) {
      // Memory ran out. Half a commit must not stay.
      this.dropAfter(ts - 1)
      throw error
    }
    entries?.release()
    return this.#handOver(ts, writes.size, writes.bytes, entries?.size === 0 ? undefined : entries)
  }

  /** Removes all that the commits after `ts` wrote. */
  dropAfter(ts: number): void {
    const { store, derived, deriver } = this.#engine
    store.dropAfter(ts)
    derived.dropAfter(ts)
    deriver?.dropAfter(ts)
  }

  /** Gives the next commit its timestamp and its time. A checkpoint may freeze the memtables in here. */
  #stamp(used: NewEncodings | undefined, now: number): number {
    const engine = this.#engine
    const changes = used?.changes()
    const ts = engine.oracle.take()
    if (changes !== undefined) for (const change of changes) engine.changeSetting(change)
    engine.lastCommitTime = Math.max(engine.lastCommitTime, now)
    engine.collector.noteTime(engine.settings.retain, now, ts, engine.lastCommitTime)
    return ts
  }

  /** Passes the commit that the memtables end with on to the sink. */
  #handOver(
    ts: number,
    keyCount: number,
    bytes: number,
    derivedWrites: WriteSet | undefined,
  ): Promise<number> {
    const engine = this.#engine
    const { entries } = engine.store.active
    const derived = derivedWrites && engine.derived.active.entries.last(derivedWrites.size)
    const entryCount = keyCount + (derivedWrites?.size ?? 0)
    const outcome = engine.pending.add(ts, pendingBytesOf(entryCount, bytes + (derivedWrites?.bytes ?? 0)))
    const to = entries.end
    const commit = { ts, time: engine.lastCommitTime, entries, from: to - keyCount, to, derived }
    this.#sink.append(commit)
    engine.counters.commits++
    this.keysSinceCollection += entryCount
    if (this.keysSinceCollection >= KEYS_BETWEEN_COLLECTIONS) engine.collectSome()
    return engine.pace?.(commit, outcome) ?? outcome
  }
}
