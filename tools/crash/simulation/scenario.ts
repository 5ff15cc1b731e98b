/**
 * One workload, and everything that can befall it:
 *
 *   run it once        a power cut and a kill before each of its operations
 *   run it again       once for each operation, which then fails; crashes follow at random
 *   and again          with a shortage that starts at each operation; when it ends, the store must work
 *   after each crash   a new process recovers, is checked and goes on; it too may crash or meet a fault
 *
 * A crash is a copy of the machine, so the process that "crashed" goes on and one run yields all its crashes.
 */
import { messageOf } from '../../../src/errors.js'
import { Random } from '../random.js'
import { FileSystem } from './file-system.js'
import { type Fault, SHORTAGES } from './io-queue.js'
import { Lifetime, type Scene } from './lifetime.js'
import { Model, type ModelCommit } from './model.js'
import type { SliceKind } from './tables/commit-watch.js'

const STORE_PATH = '/srv/app/store'
/** Processes after the first one. */
const MAX_DEPTH = 4
const MAX_GROWING_PROCESSES = 200
/** Of the recoveries from a first crash, the share that is itself crashed at every operation. */
const SWEPT_RECOVERY_RATE = 0.01
/** The last digits of the seeds whose workloads use tables. */
const TABLE_SEEDS = [4, 5, 8, 9]

export interface Tally {
  crashes: number
  powerCuts: number
  inRecovery: number
  withRecentTree: number
  withTables: number
  /** Crashes while a slice of such work waited for the disk. */
  readonly inSlice: Record<SliceKind, number>
  faults: number
  resumptions: number
}

export function newTally(): Tally {
  return {
    crashes: 0,
    powerCuts: 0,
    inRecovery: 0,
    withRecentTree: 0,
    withTables: 0,
    inSlice: { build: 0, sweep: 0, clear: 0, drop: 0 },
    faults: 0,
    resumptions: 0,
  }
}

interface Moment {
  readonly scene: Scene
  readonly place: string
  readonly isInRecovery: boolean
  readonly slices: readonly SliceKind[]
}

interface Plan {
  readonly scene: Scene
  readonly seed: number
  readonly steps: number
  readonly fault?: Fault
  /** The chance of a crash before each operation. With a fault, it counts from there on. */
  readonly crashRate: number
  /** What led here, one entry for each process before this one. */
  readonly story: readonly string[]
}

export class Scenario {
  readonly #random: Random
  /** A short workload seldom gets as far as a recent tree, so four in ten start with one. */
  readonly #startsWithRecentTree: boolean
  readonly #usesTables: boolean
  readonly #tally: Tally
  readonly #shouldStop: () => boolean

  constructor(seed: number, tally: Tally, shouldStop: () => boolean) {
    // Neighbouring seeds must not give the same stream, shifted.
    this.#random = new Random(new Random(seed).below(2 ** 32))
    this.#startsWithRecentTree = seed % 10 >= 6
    this.#usesTables = TABLE_SEEDS.includes(seed % 10)
    this.#tally = tally
    this.#shouldStop = shouldStop
  }

  /**
   * Rejects at the first broken promise, with the story of how it came about. With a `stride` it tries only one
   * operation in that many, which is all that a test has time for.
   */
  async run(stride = 1): Promise<void> {
    const random = this.#random
    const model = new Model(STORE_PATH)
    // There is nothing to open yet, so the first process starts with a load.
    model.isUnfinished = random.chance(0.25)
    const usesTables = this.#usesTables
    let scene: Scene = {
      files: new FileSystem(),
      model,
      backup: undefined,
      nowMs: 0,
      usesTables,
      hasFailedSync: false,
    }
    if (this.#startsWithRecentTree)
      scene = await this.#growUntil(scene, ({ foundRecentTree }) => foundRecentTree)
    // Builds, sweeps and drops take several slices only if there are rows.
    else if (usesTables) scene = await this.#growUntil(scene, (_, { tables }) => tables.staff.rows.size > 4)
    const plan = { scene, seed: random.below(2 ** 32), steps: 4 + random.below(16), story: [] }
    const operations = await this.#live({ ...plan, crashRate: 1 / stride })
    for (let at = 0; at < operations && !this.#shouldStop(); at += stride) {
      await this.#live({ ...plan, fault: this.#faultAt(at), crashRate: 0.02 })
      const shortage = { at, length: random.pick([3, 10, 40, Infinity]), code: random.pick(SHORTAGES) }
      await this.#live({ ...plan, fault: shortage, crashRate: 0.005 })
    }
  }

  /** Runs processes that nothing befalls, until one finds what is wanted, and gives the scene that it found. */
  async #growUntil(
    start: Scene,
    isWanted: (lifetime: Lifetime, found: ModelCommit) => boolean,
  ): Promise<Scene> {
    let scene = start
    for (let left = MAX_GROWING_PROCESSES; left > 0; left--) {
      const lifetime = new Lifetime(scene, this.#random.below(2 ** 32))
      await lifetime.run(4)
      if (isWanted(lifetime, scene.model.latest)) return scene
      scene = { ...lifetime.scene, backup: undefined }
    }
    throw new Error('no process left the store that the workload needs')
  }

  /** Runs one process, and then those that follow its crashes. Gives the number of its operations. */
  async #live({ scene, seed, steps, fault, crashRate, story }: Plan): Promise<number> {
    const random = this.#random
    const lifetime = new Lifetime(scene, seed)
    const { queue } = lifetime.disk
    const moments: Moment[] = []
    let isInRecovery = story.length > 0
    const failed = (): string => (queue.firstFailed ? `${fault?.code} in "${queue.firstFailed}", then ` : '')
    const consider = (rate: number, place: string): void => {
      if (story.length < MAX_DEPTH && random.chance(rate))
        moments.push({
          scene: lifetime.scene,
          place: failed() + place,
          isInRecovery,
          slices: lifetime.slicesInFlight,
        })
    }
    queue.fault = fault
    queue.beforeOperation = (name) => {
      // A failure is followed by cleaning up, which is short and must be crashed often.
      const sinceFault = queue.count - (fault?.at ?? -Infinity)
      if (sinceFault > 0)
        consider(sinceFault < 8 ? 4 * crashRate : crashRate, `before "${name}" (${queue.count})`)
    }
    lifetime.onRecovered = () => {
      isInRecovery = false
      if (story.length > 0) consider(0.15, 'just after the open')
    }
    try {
      await lifetime.run(steps)
    } catch (cause) {
      throw new Error(`${messageOf(cause)}\n  after: ${[...story, failed() || 'no fault'].join('; ')}`, {
        cause,
      })
    }
    if (lifetime.foundRecentTree) this.#tally.withRecentTree++
    if (queue.firstFailed !== undefined) this.#tally.faults++
    if (lifetime.hasResumed) this.#tally.resumptions++
    consider(queue.firstFailed === undefined ? crashRate : 1, 'after the end')

    for (const moment of moments) {
      const isPowerCut = random.chance(0.5)
      await this.#crash(moment, isPowerCut, story)
      if (crashRate === 1) await this.#crash(moment, !isPowerCut, story)
    }
    return queue.count
  }

  async #crash(
    { scene, place, isInRecovery, slices }: Moment,
    isPowerCut: boolean,
    story: readonly string[],
  ): Promise<void> {
    if (this.#shouldStop()) return
    const random = this.#random
    this.#tally.crashes++
    if (isPowerCut) this.#tally.powerCuts++
    if (isInRecovery) this.#tally.inRecovery++
    if (scene.usesTables) this.#tally.withTables++
    for (const kind of slices) this.#tally.inSlice[kind]++
    const isSwept = story.length === 0 && random.chance(SWEPT_RECOVERY_RATE)
    await this.#live({
      scene: this.#aftermath(scene, isPowerCut),
      seed: random.below(2 ** 32),
      steps: random.pick([0, 0, 0, 1, 3]),
      fault: !isSwept && random.chance(0.08) ? this.#faultAt(random.below(30)) : undefined,
      crashRate: isSwept ? 1 : 0.005,
      story: [...story, `${isPowerCut ? 'power cut' : 'kill'}: ${place}`],
    })
  }

  #aftermath({ files, model, backup, nowMs, usesTables, hasFailedSync }: Scene, isPowerCut: boolean): Scene {
    const random = this.#random
    const followsBackup = backup !== undefined && random.chance(backup.isUnfinished ? 0.6 : 0.15)
    const followed = (followsBackup ? backup : model).copy()
    const isEvicted = hasFailedSync && random.chance(0.3)
    if (isPowerCut || isEvicted) followed.acknowledged = followed.durable
    return {
      files: isPowerCut ? files.afterPowerCut(random) : isEvicted ? files.afterEviction() : files,
      model: followed,
      backup: undefined,
      // The clock may have been set back meanwhile.
      nowMs: Math.max(0, nowMs + random.below(40) - 10),
      usesTables,
      hasFailedSync: hasFailedSync && !isPowerCut,
    }
  }

  #faultAt(at: number): Fault {
    const length = this.#random.pick([1, 1, 1, 5, Infinity])
    // A single failure is always `EIO`, which no operation escapes.
    return { at, length, code: length > 1 && this.#random.chance(0.5) ? 'ENOSPC' : 'EIO' }
  }
}
