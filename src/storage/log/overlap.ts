// Not the globals: a user's test may fake those, and commits would then wait for ever.
import { setImmediate } from 'node:timers'

// Taken now, before a test can fake it. Importing `node:process` would take milliseconds: it opens stdin and stdout.
const { nextTick } = process

/** Calls `then` once every promise that can settle now has done so. */
export function afterPromises(then: () => void): void {
  void Promise.resolve().then(() => nextTick(then))
}

/**
 * Answers the commits of a frame, so that writers work while the disk does. In one group they take turns with it: all
 * wait for a sync, then all prepare their next commits. In two groups one prepares while the other waits, but each
 * commit waits behind another sync. That wins when all the writers together take longer to prepare than a sync does.
 */
export class Overlap {
  readonly #clock: () => number
  readonly #report: (ts: number) => void
  /** What a writer last took from its answer until it let go of the thread, so idle time never counts. */
  #msPerAnswer = 0
  #held: { readonly ts: number; readonly count: number } | undefined

  constructor(clock: () => number, report: (ts: number) => void) {
    this.#clock = clock
    this.#report = report
  }

  /** `synced` are the timestamps of a frame whose sync took `syncMs`. `queued` commits wait for the next. */
  answer(synced: readonly number[], queued: number, syncMs: number): void {
    this.answerHeld()
    const writers = synced.length + queued
    const isWorthSplitting = writers > 1 && writers * this.#msPerAnswer > syncMs
    const now = isWorthSplitting ? Math.max(0, Math.ceil((synced.length - queued) / 2)) : synced.length
    if (now > 0) this.#answerThrough(synced[now - 1], now)
    if (now === synced.length) return
    this.#held = { ts: synced[synced.length - 1], count: synced.length - now }
    // By then the next frame is under way.
    setImmediate(this.answerHeld)
  }

  readonly answerHeld = (): void => {
    const held = this.#held
    this.#held = undefined
    if (held !== undefined) this.#answerThrough(held.ts, held.count)
  }

  #answerThrough(ts: number, count: number): void {
    const startMs = this.#clock()
    this.#report(ts)
    afterPromises(() => {
      this.#msPerAnswer = (this.#clock() - startMs) / count
    })
  }
}
