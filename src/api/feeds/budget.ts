// Not the global: a user's test may fake that, and a feed would then stall while it catches up.
import { setImmediate } from 'node:timers'

const MIN_SLICE_MS = 2
const MAX_SLICE_MS = 50
/** How long one feed may go on while others wait. By time, so that a busy consumer does not slow a quick one. */
const SHARE_MS = 0.25
/** A consumer that has not asked again after this many microtasks is waiting for something else. */
const PATIENCE_TICKS = 16
const SETTLED = Promise.resolve()

export interface Contestant {
  /** Called when it may read a commit. */
  wake(): void
}

/**
 * The time that all the feeds of a store may take together: one slice for each turn of the event loop. A slice lasts
 * as long as the pause before it, so feeds and other work share the thread evenly.
 *
 * One feed runs at a time. So the clock shows what its consumer has used, before the next one starts.
 */
export class Budget {
  #arrivals: Contestant[] = []
  /** The front of the line, last first. */
  #front: Contestant[] = []
  #running: Contestant | undefined
  #ticksLeft = 0
  #shareEndMs = 0
  #sliceEndMs: number | undefined
  #usedUntilMs = performance.now()

  /** Whether feeds have long been waiting for the event loop to turn. */
  get isOverdue(): boolean {
    return this.#hasLine && performance.now() > (this.#sliceEndMs ?? Infinity) + MAX_SLICE_MS
  }

  /** Whether it may read one commit at once. If not, it must `queue`. */
  tryEnter(contestant: Contestant): boolean {
    if (this.#running === undefined ? this.#hasLine : this.#running !== contestant) return false
    const now = performance.now()
    if (this.#isSpentAt(now) || (this.#hasLine && now >= this.#shareEndMs)) return false
    if (this.#running === undefined) this.#start(contestant, now)
    else this.#ticksLeft = PATIENCE_TICKS
    return true
  }

  queue(contestant: Contestant): void {
    this.leave(contestant)
    this.#arrivals.push(contestant)
    this.#admitNext()
  }

  leave(contestant: Contestant): void {
    if (this.#running === contestant) this.#ticksLeft = 0
  }

  get #hasLine(): boolean {
    return this.#front.length + this.#arrivals.length > 0
  }

  /** The first look in a turn starts that turn's slice. */
  #isSpentAt(now: number): boolean {
    if (this.#sliceEndMs === undefined) {
      this.#sliceEndMs = now + Math.min(Math.max(now - this.#usedUntilMs, MIN_SLICE_MS), MAX_SLICE_MS)
      setImmediate(this.#endSlice)
    }
    this.#usedUntilMs = Math.min(now, this.#sliceEndMs)
    return now >= this.#sliceEndMs
  }

  #admitNext(): void {
    if (this.#running !== undefined || !this.#hasLine) return
    const now = performance.now()
    if (this.#isSpentAt(now)) return
    if (this.#front.length === 0) [this.#front, this.#arrivals] = [this.#arrivals.reverse(), this.#front]
    const next = this.#front.pop() as Contestant
    next.wake()
    this.#start(next, now)
  }

  #start(contestant: Contestant, now: number): void {
    this.#running = contestant
    this.#shareEndMs = now + SHARE_MS
    this.#ticksLeft = PATIENCE_TICKS
    SETTLED.then(this.#tick)
  }

  readonly #tick = (): void => {
    if (this.#ticksLeft-- > 0) SETTLED.then(this.#tick)
    else {
      this.#running = undefined
      this.#admitNext()
    }
  }

  readonly #endSlice = (): void => {
    this.#sliceEndMs = undefined
    this.#admitNext()
  }
}
