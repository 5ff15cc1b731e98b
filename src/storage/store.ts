import { Derivation } from '../derived/derivation.js'
import { startChores } from '../derived/upkeep.js'
import { ioError } from '../errors.js'
import { Engine } from '../mvcc/engine.js'
import type { CommitSink, EngineState } from '../mvcc/engine-parts.js'
import type { SettingChange } from '../mvcc/settings.js'
import type { Commit } from '../mvcc/versions/memtable/entries.js'
import { Checkpointer } from './checkpointer.js'
import type { Environment } from './environment.js'
import { Holdups } from './holdups.js'
import type { Lock } from './lock/lock.js'
import type { Log } from './log/log.js'
import { Pacer } from './pacer.js'
import type { CheckpointStore } from './pages/checkpoint-store.js'
import type { StoreFacts } from './pages/page-format.js'

/** What the last open found. */
export interface Recovery {
  /** The last owner did not close the store. */
  readonly crashed: boolean
  readonly replayedCommits: number
  /** A torn tail that was cut off the log. */
  readonly discardedBytes: number
}

export interface StoreParts {
  /** `undefined` in memory. */
  readonly directory: string | undefined
  readonly state: EngineState
  /** What the current checkpoint says. */
  readonly published: StoreFacts
  readonly log: Log
  readonly checkpoints: CheckpointStore
  readonly lock: Lock | undefined
  readonly recovery: Recovery
  /** For offline tools: nothing is collected, and closing writes nothing. */
  readonly readOnly: boolean
}

export interface StoreOptions {
  readonly checkpointBytes: number
  readonly maxTransactionMs: number
}

/** An engine joined to its log and its checkpoints, from open to close. */
export class Store implements CommitSink {
  readonly engine: Engine
  readonly checkpointer: Checkpointer
  readonly holdups: Holdups
  readonly environment: Environment
  readonly directory: string | undefined
  readonly log: Log
  readonly checkpoints: CheckpointStore
  readonly recovery: Recovery
  readonly #lock: Lock | undefined
  readonly #readOnly: boolean
  readonly #upkeepTimer: NodeJS.Timeout | undefined
  #closing: Promise<void> | undefined
  #commitsAtLastUpkeep = 0
  #isSorting = false

  constructor(parts: StoreParts, options: StoreOptions, environment: Environment) {
    this.engine = new Engine(parts.state, this, {
      maxTransactionMs: options.maxTransactionMs,
      now: environment.now,
      sliceRows: environment.sliceRows,
    })
    Derivation.resume(this.engine)
    this.checkpointer = new Checkpointer(this.engine, parts, environment, options.checkpointBytes)
    this.holdups = new Holdups(this.engine, environment.clock, parts.directory)
    this.environment = environment
    this.directory = parts.directory
    this.log = parts.log
    this.checkpoints = parts.checkpoints
    this.recovery = parts.recovery
    this.#lock = parts.lock
    this.#readOnly = parts.readOnly
    this.log.reportTo(this.engine.pending, () => this.#prepare())
    this.#upkeepTimer = parts.readOnly
      ? undefined
      : startUpkeep(new WeakRef(this), environment.upkeepIntervalMs)
  }

  assertWritable(): void {
    this.log.assertWritable()
    this.checkpointer.assertWritable()
  }

  append(record: Commit | SettingChange): void {
    this.log.append(record)
    this.checkpointer.keepUp()
  }

  async checkpoint(): Promise<void> {
    this.#assertUsable()
    await this.checkpointer.collectAndRun()
  }

  async collect(belowTs: number | undefined): Promise<void> {
    this.#assertUsable()
    this.engine.collect(belowTs)
    await this.checkpointer.runThoroughly()
  }

  close(): Promise<void> {
    this.#closing ??= this.#shutDown(() => this.#persist())
    return this.#closing
  }

  /** Closes a store that nobody has used, without collecting or checkpointing. */
  abandon(): Promise<void> {
    this.#closing ??= this.#shutDown(async () => {})
    return this.#closing
  }

  /** For a timer, so that a store without commits also collects and checkpoints, and gets ready for scans. */
  upkeep(): void {
    const { engine } = this
    engine.collectSome()
    this.log.probe()
    this.holdups.check()
    if (engine.pending.failure === undefined) this.checkpointer.tick()
    void this.doChores()
    if (engine.counters.commits === this.#commitsAtLastUpkeep && !this.#isSorting) void this.#sortIn()
    this.#commitsAtLastUpkeep = engine.counters.commits
  }

  /** Sweeps expired rows, and finishes builds and drops that were cut short. It does not fail. */
  async doChores(): Promise<void> {
    const derivation = Derivation.find(this.engine)
    if (derivation !== undefined && this.engine.pending.failure === undefined)
      await startChores(derivation, this.checkpointer.durableHorizon)
  }

  /** What the next reads and commits would otherwise have to wait for. */
  #prepare(): void {
    const { active } = this.engine.store
    active.index()
    if (this.engine.deriver !== undefined) this.engine.derived.active.index()
    if (this.directory !== undefined) active.entries.touchAhead()
  }

  async #sortIn(): Promise<void> {
    this.#isSorting = true
    // If memory is short, the next scan says so.
    for (const store of [this.engine.store, this.engine.derived])
      await new Pacer(this.environment.sliceMs).run(store.active.sortIn()).catch(() => {})
    this.#isSorting = false
  }

  #assertUsable(): void {
    this.engine.assertOpen()
    this.log.assertWritable()
  }

  async #shutDown(persist: () => Promise<void>): Promise<void> {
    clearInterval(this.#upkeepTimer)
    this.engine.close()
    const failures: unknown[] = []
    const steps = [
      persist,
      () => this.checkpointer.idle(),
      () => this.log.close(),
      () => this.checkpoints.close(),
      () => this.#lock?.release(),
    ]
    for (const step of steps) {
      try {
        await step()
      } catch (error) {
        failures.push(error)
      }
    }
    if (failures.length > 0) throw ioError('close the store', failures[0])
  }

  async #persist(): Promise<void> {
    const { pending } = this.engine
    if (this.directory === undefined || this.#readOnly) return
    const hadFailed = pending.failure !== undefined
    try {
      await this.log.witness()
      this.engine.collectSome()
      await this.checkpointer.run()
    } catch (error) {
      // A test's teardown may remove the directory first. With an empty log there was nothing to save in it.
      if (this.#lock?.failure !== undefined && this.log.bytes === 0) return
      // Commits have heard of the trouble. It is news only if it took acknowledged ones with it.
      const isKnown = hadFailed || this.log.shortage !== undefined
      if (!isKnown || pending.syncedTs !== pending.acknowledgedTs) throw error
    }
  }
}

/** Holds the store weakly, so that one in memory that is dropped without `close` can be freed. */
function startUpkeep(reference: WeakRef<Store>, intervalMs: number): NodeJS.Timeout {
  const timer = setInterval(() => {
    const store = reference.deref()
    if (store === undefined) return clearInterval(timer)
    store.upkeep()
  }, intervalMs)
  return timer.unref()
}
