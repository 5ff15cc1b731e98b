// Not the global: a user's test may fake that, and the work would then wait for ever.
import { setImmediate } from 'node:timers/promises'
import type { Engine } from '../mvcc/engine.js'

/**
 * Work that commits a slice at a time, and yields each commit's outcome. A slice reads the newest state afresh,
 * since the one before may have been taken back.
 */
export type Chore = Generator<unknown, void, void>

interface Job {
  readonly chore: Chore
  readonly done: Promise<void>
  readonly resolve: () => void
  readonly reject: (error: unknown) => void
}

/** Steps that commit nothing are tiny. */
const STEPS_PER_TURN = 4

/** Runs a store's chores in turn, one slice for each turn of the event loop. */
export class Chores {
  /** Why a chore that nobody was waiting for failed, until the next succeeds. */
  failure: Error | undefined
  readonly #engine: Engine
  /** The next one first. */
  readonly #jobs = new Map<string, Job>()
  #isRunning = false

  constructor(engine: Engine) {
    this.#engine = engine
  }

  /** Joins the chore of this name, or starts it. Resolves once all that it has seen and done is durable. */
  run(name: string, start: () => Chore): Promise<void> {
    let job = this.#jobs.get(name)
    if (job === undefined) {
      let settle!: Pick<Job, 'resolve' | 'reject'>
      const done = new Promise<void>((resolve, reject) => {
        settle = { resolve, reject }
      })
      job = { chore: start(), done, ...settle }
      this.#jobs.set(name, job)
    }
    if (!this.#isRunning) void this.#work()
    return job.done
  }

  async #work(): Promise<void> {
    this.#isRunning = true
    let previous: Promise<void> | undefined
    // A Map's iterator also meets what is added on the way.
    for (const [name, job] of this.#jobs) {
      await setImmediate()
      if (this.#jobs.get(name) !== job) continue
      const outcome = this.#advance(name, job)
      // One commit behind, so that the next slice is made while the disk works.
      await previous
      previous = outcome
    }
    this.#isRunning = false
  }

  #advance(name: string, job: Job): Promise<void> | undefined {
    const fail = (error: unknown): void => {
      if (this.#jobs.get(name) === job) this.#jobs.delete(name)
      job.reject(error)
    }
    this.#jobs.delete(name)
    try {
      this.#engine.assertOpen()
      let step = job.chore.next()
      for (let steps = 1; steps < STEPS_PER_TURN && !step.done && !step.value; steps++)
        step = job.chore.next()
      if (step.done) return this.#onceDurable(job.resolve, fail)
      this.#jobs.set(name, job)
      return step.value instanceof Promise ? step.value.then(() => {}, fail) : undefined
    } catch (error) {
      return this.#onceDurable(() => fail(error), fail)
    }
  }

  /** A chore reads pending commits, so nobody hears how it ended before those are durable. */
  #onceDurable(settle: () => void, fail: (error: unknown) => void): Promise<void> {
    const { pending } = this.#engine
    return Promise.resolve(pending.outcomeOf(pending.orderedTs)).then(settle, fail)
  }
}
