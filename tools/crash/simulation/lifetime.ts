import assert from 'node:assert/strict'
import { loadIn, openWithStore } from '../../../src/api/open.js'
import type { OpenOptions } from '../../../src/api/option-types.js'
import { MvccError } from '../../../src/errors.js'
import { defaultEnvironment, type Environment } from '../../../src/storage/environment.js'
import { Random } from '../random.js'
import { withShiftingBudget } from '../shifting-budget.js'
import { checkNothingLeaked, checkRecovered, type SimulatedStore } from './checks.js'
import type { FileSystem } from './file-system.js'
import { Model, type Retain } from './model.js'
import { SimulatedDisk } from './simulated-disk.js'
import { type Clock, TableChecks } from './tables/checks.js'
import type { SliceKind } from './tables/commit-watch.js'
import { hasDrop } from './tables/state.js'
import { TableWorkload } from './tables/workload.js'
import { verifyFiles } from './verify.js'
import { isInjected, Workload } from './workload.js'

/** The machine at one instant, and what has been promised up to it. */
export interface Scene {
  readonly files: FileSystem
  readonly model: Model
  readonly backup: Model | undefined
  readonly nowMs: number
  /** Whether its processes also work on tables, with indexes and deadlines. */
  readonly usesTables: boolean
  /** A sync has failed since the store last recovered, so the page cache may hold what the device does not. */
  readonly hasFailedSync: boolean
}

const RETAINS: readonly Retain[] = [0, 0, 20, 'all']
const TEXT = { keyEncoding: 'utf8', valueEncoding: 'utf8' } as const

/** One process: it opens or loads a store, checks it, uses it and closes it. The seed decides everything. */
export class Lifetime {
  readonly disk: SimulatedDisk
  /** Called once the store has shown what it recovered. */
  onRecovered: () => void = () => {}
  /** Whether the checkpoint that it opened has one: of derived entries, if it uses tables. */
  foundRecentTree = false
  readonly #random: Random
  readonly #environment: Environment
  readonly #options: OpenOptions
  #model: Model
  #workload: Workload | undefined
  #checks: TableChecks | undefined
  #tables: TableWorkload | undefined
  readonly #clock: Clock
  readonly #usesTables: boolean
  #inheritsFailedSync: boolean

  constructor(scene: Scene, seed: number) {
    const random = new Random(seed)
    this.disk = new SimulatedDisk(scene.files.copy(), new Random(random.below(2 ** 32)))
    this.#random = random
    this.#model = scene.model.copy()
    this.#clock = { nowMs: scene.nowMs }
    this.#usesTables = scene.usesTables
    this.#inheritsFailedSync = scene.hasFailedSync
    const environment: Environment = {
      ...defaultEnvironment,
      disk: this.disk,
      // With deadlines about, only the workload moves it.
      now: () => (scene.usesTables ? this.#clock.nowMs : ++this.#clock.nowMs),
      // It jumps about, so that the log sometimes answers a frame in two parts.
      clock: () => random.next(),
      randomBytes: (length) => random.bytes(length),
      pageBytes: random.pick([128, 512]),
      fanout: 4,
      segmentBytes: random.pick([300, 1000, 100_000]),
      gatherBytes: random.pick([100, 300, 4096]),
      zeroFillBytes: random.pick([0, 0, 1024]),
      batchBytes: random.pick([300, 100_000]),
      // Real time must decide nothing: work pauses always or never, and no timer is ever due.
      sliceMs: random.pick([0, Infinity, Infinity]),
      ...(scene.usesTables && { sliceRows: random.pick([1, 2, 3]) }),
      syncDelayMs: 600_000,
      upkeepIntervalMs: 600_000,
    }
    this.#environment = withShiftingBudget(environment, seed)
    this.#options = {
      durability: random.pick(['sync', 'sync', 'relaxed']),
      cacheBytes: random.pick([0, 2000, 2 ** 20, 2 ** 20]),
      checkpointBytes: random.pick([1000, 3000, 2 ** 20]),
      blocking: random.chance(0.2),
      preload: random.chance(0.1),
    }
  }

  get hasResumed(): boolean {
    return this.#workload?.hasResumed ?? false
  }

  get slicesInFlight(): SliceKind[] {
    return this.#tables?.watch.slicesInFlight ?? []
  }

  get scene(): Scene {
    return {
      files: this.disk.files.copy(),
      model: this.#model.copy(),
      backup: this.#workload?.backup?.copy(),
      nowMs: this.#clock.nowMs,
      usesTables: this.#usesTables,
      hasFailedSync: this.#inheritsFailedSync || this.disk.hasFailedSync,
    }
  }

  async run(steps: number): Promise<void> {
    const { disk } = this
    let db: SimulatedStore | undefined
    if (this.#usesTables) await verifyFiles(disk.files, this.#model.path, 'before the open')
    try {
      db = await this.#open()
      checkRecovered(db, this.#model, this.#random, this.#checks)
      const isDropping = hasDrop(this.#model.latest.tables)
      assert(!isDropping || disk.queue.firstFailed !== undefined, 'the open did not finish a drop')
      this.#inheritsFailedSync = false
      this.onRecovered()
      const isRelaxed = this.#options.durability === 'relaxed'
      this.#tables = this.#checks && new TableWorkload(this.#checks, this.#model, this.#random, isRelaxed)
      this.#workload = new Workload(db, this.#model, disk, this.#random, isRelaxed, this.#tables)
      await this.#workload.run(steps)
    } catch (error) {
      await db?.close().catch(() => {})
      if (!isInjected(error, disk)) throw error
    }
    assert.deepEqual(disk.misuses, [])
    assert(disk.handles.size === 0 && disk.locked.size === 0, 'a file or a lock is still held')
    if (disk.queue.firstFailed === undefined || this.hasResumed)
      checkNothingLeaked(disk.files, this.#model.path)
    if (this.#usesTables) await verifyFiles(disk.files, this.#model.path, 'after the close')
  }

  async #open(): Promise<SimulatedStore> {
    const model = this.#model
    const isNew = model.commits.length === 0 && this.disk.files.find(model.path) === undefined
    // Otherwise the store has to remember its encodings.
    const encodings = model.isFromDump || isNew ? TEXT : {}
    const retain = this.#random.chance(isNew ? 0.7 : 0.15) ? this.#random.pick(RETAINS) : undefined
    // An open that fails may have stored the new value, or not.
    if (retain !== undefined) model.retains = [...model.retains, retain]
    if (model.retains.some((each) => each !== 'all')) model.maxOldestTs = Infinity
    const options = { ...this.#options, ...encodings, retain, createIfMissing: !model.isUnfinished }
    try {
      const { database, store } = await openWithStore<string, string>(this.#environment, model.path, options)
      const { trees } = this.#usesTables ? store.engine.derived : store.engine.store
      this.foundRecentTree = trees.recent.indexes.length > 0
      if (this.#usesTables) this.#checks = new TableChecks(database, store, this.#clock)
      if (retain !== undefined) model.retains = [retain]
      return database
    } catch (error) {
      if (model.isUnfinished && isRefusalOfUnfinished(error)) return this.#load()
      throw error
    }
  }

  /** Whatever an interrupted load or backup left, a load to the same path must work. */
  async #load(): Promise<SimulatedStore> {
    const random = this.#random
    const model = new Model(this.#model.path)
    let nextTs = 1
    for (let left = random.below(8); left > 0; left--) {
      model.add(nextTs, model.randomWrites(random))
      nextTs += 1 + random.below(3)
    }
    const completeHistory = random.chance(0.5)
    model.acknowledge(model.commits.length, true)
    model.exactNextTs = nextTs
    model.minOldestTs = completeHistory ? 0 : nextTs - 1
    model.maxOldestTs = model.minOldestTs
    model.retains = ['all']
    model.isUnfinished = true
    model.isFromDump = true
    this.#model = model
    return loadIn(this.#environment, model.dump(nextTs), model.path, {
      ...this.#options,
      ...TEXT,
      completeHistory,
    })
  }
}

function isRefusalOfUnfinished(error: unknown): boolean {
  if (!(error instanceof MvccError)) return false
  return (
    error.code === 'MVCC_NOT_FOUND' || (error.code === 'MVCC_CORRUPTION' && /interrupted/.test(error.message))
  )
}
