/**
 * Moves commits from the log into pages, beside the commits that follow.
 *
 *   freeze the memtable and seal the log -> merge into new trees -> publish -> install -> sweep
 *
 * Until the root is published nothing old is touched, so a failure at any point leaves the frozen memtable
 * and the log for another try.
 */
import { ioError, MvccError } from '../errors.js'
import { MiB } from '../limits.js'
import type { Engine } from '../mvcc/engine.js'
import { holdsGarbage } from '../mvcc/versions/tree/page-summary.js'
import { pageBytesOf } from '../mvcc/versions/version-store.js'
import { type Frozen, type Merged, mergeCut, rootOf } from './checkpoint-merge.js'
import type { Environment } from './environment.js'
import type { Log } from './log/log.js'
import type { CheckpointStore } from './pages/checkpoint-store.js'
import type { StoreFacts } from './pages/page-format.js'

/** While checkpoints fail, commits go on until this many times `checkpointBytes` wait in memory. */
const MAX_BACKLOG_FACTOR = 4
const MIN_BACKLOG_BYTES = 64 * MiB
/** After this many ticks without a commit, a checkpoint gives back what deletes and collection have freed. */
const IDLE_TICKS = 60
const FIRST_RETRY_MS = 1000
const LAST_RETRY_MS = 60_000

/** The store as it was at one instant, and where the log goes on from there. */
interface Cut extends Frozen {
  readonly facts: StoreFacts
  readonly firstSegment: Promise<number>
}

export function factsOf({ oracle, pending, lastCommitTime, collector, settings }: Engine): StoreFacts {
  return {
    lastTs: oracle.last,
    lastCommit: { ts: pending.orderedTs, time: lastCommitTime },
    retention: collector.retention,
    retain: settings.retain,
    encodings: settings.encodings,
  }
}

export class Checkpointer {
  completed = 0
  /** Why the last checkpoint failed, until one succeeds. */
  failure: MvccError | undefined
  readonly #engine: Engine
  readonly #log: Log
  readonly #store: CheckpointStore
  readonly #environment: Environment
  readonly #checkpointBytes: number
  #published: StoreFacts
  #cut: Cut | undefined
  #running: Promise<void> | undefined
  #queued: Promise<void> | undefined
  #retryDelayMs = 0
  #failedAtMs = 0
  #collectsFirst = false
  #isNextThorough = false
  #idleTicks = 0

  constructor(
    engine: Engine,
    parts: { log: Log; checkpoints: CheckpointStore; published: StoreFacts },
    environment: Environment,
    checkpointBytes: number,
  ) {
    this.#engine = engine
    this.#log = parts.log
    this.#store = parts.checkpoints
    this.#published = parts.published
    this.#environment = environment
    this.#checkpointBytes = checkpointBytes
  }

  /** How far collection has gone for good. */
  get durableHorizon(): number {
    return this.#published.retention.horizon
  }

  /** Resolves once a checkpoint has everything up to now. Calls made during one share the next. */
  run(): Promise<void> {
    if (this.#queued !== undefined) return this.#queued
    if (this.#running === undefined) return this.#start()
    this.#queued = this.idle().then(() => {
      this.#queued = undefined
      return this.#start()
    })
    return this.#queued
  }

  /** `run`, after a step of automatic collection that covers the commits it takes. */
  collectAndRun(): Promise<void> {
    this.#collectsFirst = true
    return this.run()
  }

  /** `run`, which also empties the recent tree, so that no page is left with garbage. */
  runThoroughly(): Promise<void> {
    this.#isNextThorough = true
    return this.run()
  }

  async idle(): Promise<void> {
    await (this.#queued ?? this.#running)?.catch(() => {})
  }

  /** Starts a checkpoint if one is due, and makes writers wait if they are far ahead of it. */
  keepUp(): void {
    this.#idleTicks = 0
    const writtenBytes = this.#writtenBytes
    if (this.#running === undefined) this.#startIf(writtenBytes >= this.#checkpointBytes)
    else if (writtenBytes > this.#checkpointBytes / (this.#engine.store.frozen ? 2 : 1))
      this.#engine.pending.holdBack()
  }

  /** For a timer, so that a store without commits also retries, and does not sit on garbage. */
  tick(): void {
    if (this.#running !== undefined) return
    const { store, derived, collector } = this.#engine
    const writtenBytes = this.#writtenBytes
    const hasLeftovers = (): boolean =>
      writtenBytes > 0 ||
      this.#hasRecentTree ||
      [store, derived].some(({ trees }) =>
        trees.versions.indexes.some((index) => holdsGarbage(index, collector.retention)),
      )
    const isIdle = ++this.#idleTicks % IDLE_TICKS === 0
    const tidies = isIdle && hasLeftovers()
    this.#isNextThorough ||= tidies
    this.#startIf(writtenBytes >= this.#checkpointBytes || tidies)
  }

  assertWritable(): void {
    if (this.failure === undefined || !this.#isBacklogFull()) return
    throw new MvccError(
      'MVCC_IO',
      `Commits are refused until a checkpoint succeeds. ${this.failure.message}`,
      {
        cause: this.failure,
      },
    )
  }

  get #writtenBytes(): number {
    const { store, derived } = this.#engine
    return store.active.entries.writtenBytes + derived.active.entries.writtenBytes
  }

  get #hasRecentTree(): boolean {
    return [this.#engine.store, this.#engine.derived].some(({ trees }) => trees.recent.indexes.length > 0)
  }

  get #pageBytes(): number {
    return pageBytesOf(this.#engine.store.trees) + pageBytesOf(this.#engine.derived.trees)
  }

  #isBacklogFull(): boolean {
    const limit = Math.max(MAX_BACKLOG_FACTOR * this.#checkpointBytes, MIN_BACKLOG_BYTES)
    return this.#writtenBytes >= limit
  }

  #startIf(isDue: boolean): void {
    // A failure is kept in `failure`.
    if (this.failure === undefined ? isDue : this.#isRetryDue()) this.collectAndRun().catch(() => {})
  }

  /** In either direction, so that a clock that is set back does not put the retry off. */
  #isRetryDue(): boolean {
    const delayMs = this.#isBacklogFull() ? FIRST_RETRY_MS : this.#retryDelayMs
    return Math.abs(this.#environment.now() - this.#failedAtMs) >= delayMs
  }

  #start(): Promise<void> {
    this.#running = this.#catchUp().finally(() => {
      this.#running = undefined
      this.#engine.pending.letGo()
    })
    return this.#running
  }

  async #catchUp(): Promise<void> {
    try {
      if (this.#cut !== undefined) await this.#checkpoint(this.#cut)
      if (this.#collectsFirst) this.#engine.collectSome()
      const cut = this.#hasNews() ? this.#freeze() : undefined
      this.#isNextThorough &&= this.#queued !== undefined
      if (cut !== undefined) await this.#checkpoint(cut)
      this.#collectsFirst &&= this.#queued !== undefined
      this.failure = undefined
      this.#retryDelayMs = 0
    } catch (error) {
      this.failure = ioError('write a checkpoint', error)
      this.#failedAtMs = this.#environment.now()
      this.#retryDelayMs = Math.min(2 * this.#retryDelayMs || FIRST_RETRY_MS, LAST_RETRY_MS)
      throw this.failure
    }
  }

  #hasNews(): boolean {
    const { oracle, collector } = this.#engine
    const { lastTs, retention } = this.#published
    return (
      this.failure !== undefined ||
      this.#log.bytes > 0 ||
      (this.#isNextThorough && this.#hasRecentTree) ||
      oracle.last !== lastTs ||
      collector.retention.horizon !== retention.horizon ||
      collector.retention.purgeHorizon !== retention.purgeHorizon
    )
  }

  #freeze(): Cut {
    this.#cut = {
      memtable: this.#engine.store.freeze(),
      derivedMemtable: this.#engine.derived.freeze(),
      facts: factsOf(this.#engine),
      firstSegment: this.#log.seal(),
      isThorough: this.#isNextThorough,
    }
    return this.#cut
  }

  async #checkpoint(cut: Cut): Promise<void> {
    // From here on every frozen commit is synced. Any other was taken back.
    const firstSegment = await cut.firstSegment
    if (this.#collectsFirst) this.#engine.collectSome()
    const facts = this.#factsToPublish(cut)
    // `begin` may write the manifest, which a store that has lost its lock must not do.
    this.#log.assertWritable()
    const writer = await this.#store.begin()
    let merged: Merged
    try {
      merged = await mergeCut(this.#engine, cut, facts, writer, this.#environment)
      this.#log.assertWritable()
      await writer.publish(rootOf(facts, merged), firstSegment)
    } catch (error) {
      await writer.abandon(this.#pageBytes)
      throw error
    }
    this.#engine.store.install(merged.rows)
    this.#engine.derived.install(merged.derived)
    this.#cut = undefined
    this.#published = facts
    this.completed++
    this.#engine.pending.letGo()
    // The old root goes before the segments that follow it, so that an old manifest never opens without them.
    await writer.sweep(this.#pageBytes)
    await this.#log.removeBelow(firstSegment)
  }

  /** A root may not claim to have collected past its own last commit. */
  #factsToPublish({ facts, memtable, derivedMemtable }: Cut): StoreFacts {
    const { retention } = this.#engine.collector
    const ts = Math.max(memtable.lastTs ?? 0, derivedMemtable.lastTs ?? 0, this.#published.lastCommit.ts)
    const lastCommit = { ...facts.lastCommit, ts }
    const horizon = Math.min(retention.horizon, lastCommit.ts)
    const purgeHorizon = Math.min(retention.purgeHorizon, horizon)
    return { ...facts, lastCommit, retention: { ...retention, horizon, purgeHorizon } }
  }
}
