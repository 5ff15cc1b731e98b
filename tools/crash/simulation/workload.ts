import assert from 'node:assert/strict'
import { MvccError } from '../../../src/errors.js'
import type { Random } from '../random.js'
import { type SimulatedStore, visibleCount } from './checks.js'
import type { Model, Writes } from './model.js'
import type { SimulatedDisk } from './simulated-disk.js'
import type { TableWorkload } from './tables/workload.js'

/** The only error that a store may give is `MVCC_IO`, and only once something was made to fail. */
export function isInjected(error: unknown, disk: SimulatedDisk): boolean {
  return error instanceof MvccError && error.code === 'MVCC_IO' && disk.queue.firstFailed !== undefined
}

/** Uses an open store at random, with many calls in flight, and tells the model all that it hears. */
export class Workload {
  backup: Model | undefined
  /** Whether a shortage came and went, and the store was seen to work again. */
  hasResumed = false
  readonly #db: SimulatedStore
  readonly #model: Model
  readonly #disk: SimulatedDisk
  readonly #random: Random
  readonly #isRelaxed: boolean
  readonly #tables: TableWorkload | undefined
  #inFlight: Promise<void>[] = []
  readonly #surprises: unknown[] = []

  constructor(
    db: SimulatedStore,
    model: Model,
    disk: SimulatedDisk,
    random: Random,
    isRelaxed: boolean,
    tables?: TableWorkload,
  ) {
    this.#tables = tables
    this.#db = db
    this.#model = model
    this.#disk = disk
    this.#random = random
    this.#isRelaxed = isRelaxed
  }

  /** Ends by closing the store, as a rule with calls still in flight. */
  async run(steps: number): Promise<void> {
    const random = this.#random
    for (let step = 0; step < steps; step++) {
      const roll = random.below(100)
      if (this.#tables !== undefined && roll < 60) this.#start(this.#tables.step())
      else if (roll < 68)
        for (let left = random.pick([1, 1, 2, 4]); left > 0; left--) this.#start(this.#commit())
      else if (roll < 78) this.#start(this.#checkpoint())
      else if (roll < 86) this.#start(this.#collect())
      else if (roll < 90 && this.backup === undefined) this.#start(this.#backUp())
      else this.#start(this.#read())
      if (random.chance(0.6)) await this.#inFlight.at(-1)
      else if (random.chance(0.3)) await this.#finishCalls()
      else await this.#disk.list('/').catch(() => {})
    }
    if (random.chance(0.7)) await this.#checkResumption().catch((error) => this.#surprises.push(error))
    if (this.#tables !== undefined && random.chance(0.5)) {
      await this.#finishCalls()
      this.#start(this.#checkChoresEnd(this.#tables))
      await this.#finishCalls()
    }
    this.#start(this.#close())
    await this.#finishCalls()
    const surprises = [...(this.#tables?.watch.surprises ?? []), ...this.#surprises]
    if (surprises.length > 0) throw surprises[0]
  }

  #start(call: Promise<void>): void {
    const heard = call.catch((error: unknown) => {
      if (!isInjected(error, this.#disk)) this.#surprises.push(error)
    })
    this.#inFlight.push(heard)
  }

  async #finishCalls(): Promise<void> {
    await Promise.all(this.#inFlight)
    this.#inFlight = []
  }

  /** Once a shortage is over, the very next commit and checkpoint must succeed. */
  async #checkResumption(): Promise<void> {
    if (!this.#disk.queue.endShortage()) return
    await this.#finishCalls()
    // A checkpoint that started by itself may have met the shortage, and this one waits for it.
    await this.#checkpoint()
    await this.#commit()
    await this.#read()
    assert.equal(this.#db.stats().state, 'ok')
    assert.deepEqual(this.#db.checkInvariants(), [])
    this.hasResumed = true
  }

  /** Whatever crashes and faults have cut short, one round of chores must bring to an end. */
  async #checkChoresEnd({ checks }: TableWorkload): Promise<void> {
    await checks.store.doChores()
    if (this.#disk.queue.firstFailed === undefined || this.hasResumed)
      checks.checkNothingLeft(this.#model.latest)
  }

  async #commit(): Promise<void> {
    const writes = this.#model.randomWrites(this.#random)
    const hasFailed = this.#db.stats().state === 'stopped'
    const { ts, outcome } = this.#send(writes)
    // A commit that is refused at once takes no timestamp.
    const count = this.#db.nextTs > ts ? this.#model.add(ts, writes) : undefined
    try {
      assert.equal(await outcome, ts)
    } catch (error) {
      if (this.#db.stats().state !== 'stopped') this.#model.takeBack(ts)
      throw error
    }
    assert(count !== undefined && !hasFailed, 'a commit was acknowledged after the log had failed')
    this.#model.acknowledge(count, !this.#isRelaxed)
  }

  #send(writes: Writes): { ts: number; outcome: Promise<number | undefined> } {
    const db = this.#db
    if (writes.size === 1) {
      const [[key, value]] = writes
      return { ts: db.nextTs, outcome: value === undefined ? db.delete(key) : db.put(key, value) }
    }
    const transaction = db.begin()
    for (const [key, value] of writes) {
      if (value === undefined) transaction.delete(key)
      else transaction.put(key, value)
    }
    return { ts: db.nextTs, outcome: transaction.commit() }
  }

  async #read(): Promise<void> {
    this.#model.acknowledge(visibleCount(this.#db, this.#model, this.#tables?.checks), !this.#isRelaxed)
  }

  async #checkpoint(): Promise<void> {
    const { nextTs } = this.#db
    await this.#db.checkpoint()
    this.#model.acknowledge(this.#model.countAt(nextTs - 1), true)
  }

  async #collect(): Promise<void> {
    const model = this.#model
    const belowTs = this.#random.chance(0.5) ? this.#random.below(this.#db.nextTs) : this.#db.nextTs
    model.maxOldestTs = Math.max(model.maxOldestTs, belowTs)
    const collected = this.#db.gc(belowTs)
    const { oldestTs } = this.#db.stats()
    await collected
    model.minOldestTs = Math.max(model.minOldestTs, oldestTs)
  }

  async #backUp(): Promise<void> {
    const count = visibleCount(this.#db, this.#model, this.#tables?.checks)
    const backup = this.#model.copy(`${this.#model.path}-backups/nightly/${this.#random.below(2 ** 31)}`)
    backup.acknowledge(count, true)
    backup.exactNextTs = this.#db.nextTs
    backup.isUnfinished = true
    this.backup = backup
    try {
      await this.#db.backup(backup.path)
      backup.isUnfinished = false
    } catch (error) {
      if (!(error instanceof MvccError && error.code === 'MVCC_CLOSED')) throw error
    }
  }

  async #close(): Promise<void> {
    const { nextTs } = this.#db
    const model = this.#model
    await this.#db.close()
    // A close that resolves vouches for what was acknowledged, even if the log has failed.
    model.acknowledge(model.acknowledged, true)
    if (this.#db.stats().logError !== undefined) return
    model.acknowledge(model.commits.length, true)
    model.exactNextTs = nextTs
  }
}
