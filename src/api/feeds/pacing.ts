import { setImmediate } from 'node:timers'
import type { Follower } from './follower.js'

const MAX_HOLD_MS = 1000

/**
 * Keeps writers from outrunning a consumer that only lacks time. Writing a batch costs less than reading it commit
 * by commit, and in memory a loop of awaited commits never lets the event loop turn.
 *
 * The commits go ahead. Only their answers are held: for one turn, and then for as long as a feed that they touched
 * is behind and goes on reading.
 */
export class Pacing {
  readonly #awaited = new Set<Follower>()
  #held: (() => void)[] = []
  #isTicking = false
  #deadlineMs = 0
  #isClosed = false

  /** A copy of `outcome` that lets `followers` read first. */
  hold(outcome: Promise<number>, followers: Iterable<Follower>): Promise<number> {
    return outcome.then((ts) => (this.#isClosed ? ts : this.#answerLater(ts, followers)))
  }

  close(): void {
    this.#isClosed = true
    this.#answerAll()
  }

  #answerLater(ts: number, followers: Iterable<Follower>): Promise<number> {
    for (const follower of followers) if (!follower.isSlow) this.#awaited.add(follower)
    if (!this.#isTicking) {
      this.#isTicking = true
      this.#deadlineMs = performance.now() + MAX_HOLD_MS
      setImmediate(this.#afterTurn)
    }
    return new Promise((resolve) => this.#held.push(() => resolve(ts)))
  }

  readonly #afterTurn = (): void => {
    const isLate = performance.now() > this.#deadlineMs
    for (const follower of this.#awaited) {
      const isReading = follower.isBehind && (follower.hasRead || follower.isWaiting)
      follower.hasRead = false
      if (isReading && isLate) follower.isSlow = true
      if (!isReading || isLate) this.#awaited.delete(follower)
    }
    this.#isTicking = this.#awaited.size > 0
    if (this.#isTicking) setImmediate(this.#afterTurn)
    else this.#answerAll()
  }

  #answerAll(): void {
    for (const answer of this.#held) answer()
    this.#held = []
    this.#awaited.clear()
  }
}
