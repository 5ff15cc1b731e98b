/**
 * Gets a transaction through writers that cannot be asked to wait, such as a loop of `await db.put()`. Their commits
 * are ordered at once, as ever, but the answer is held back, so they make no next one meanwhile.
 *
 *   writer         put  put  put  put  put . . . . . . . . . . answer  put
 *   transaction  [  lost  ][  lost  ][  lost  ][  committed  ]
 *   its hold                         |-----------------------|
 *
 * A hold is not a lock. The transaction may itself be waiting for one of the answers, so a hold lapses.
 */
// Not the globals: a user's test may fake those, and an answer would then be held for ever.
import { clearTimeout, setTimeout } from 'node:timers'
import type { Bytes } from '../bytes.js'
import type { Transaction } from '../mvcc/transactions/transaction.js'

/** However many attempts a hold spans, an answer waits at most two leases, within these bounds. */
const MIN_LIMIT_MS = 1000
const MAX_LIMIT_MS = 10_000
/** So many are not awaiting their answers, and holding more would only take memory. */
const MAX_HELD_ANSWERS = 65_536
/** A lapse may be a slow moment. After more, holding does not help: most likely a callback awaits the answer. */
const MAX_LAPSES_OF_ONE = 2
const MAX_LAPSES_IN_A_ROW = 4
/** Its keys are then left alone for this many leases. */
const REST_FACTOR = 4

type Covers = (key: Bytes) => boolean

/** Answers that are let go together. */
interface Batch {
  count: number
  readonly released: Promise<void>
  readonly release: () => void
  readonly limitTimer: NodeJS.Timeout
  leaseTimer: NodeJS.Timeout
}

/** One for each `transaction()` that has lost. Only `Holds` sets its fields. */
export class Hold {
  covers: Covers = () => false
  leaseMs = 0
  /** The attempt that it protects. */
  transaction: Transaction | undefined
  batch: Batch | undefined
  lapses = 0
}

export class Holds {
  /** Oldest first. */
  readonly #armed = new Set<Hold>()
  readonly #resting = new Set<Covers>()
  /** Of any holds, since an attempt last ended with answers held. */
  #lapsesInARow = 0

  get isIdle(): boolean {
    return this.#armed.size === 0
  }

  /** For one more attempt, which may take `leaseMs`. The answers that are held stay so. */
  arm(hold: Hold, transaction: Transaction, covers: Covers, leaseMs: number): void {
    hold.transaction = transaction
    hold.covers = covers
    hold.leaseMs = Math.min(leaseMs, MAX_LIMIT_MS)
    this.#armed.add(hold)
    if (hold.batch === undefined) return
    this.#lapsesInARow = 0
    clearTimeout(hold.batch.leaseTimer)
    hold.batch.leaseTimer = this.#lapseAfter(hold, hold.leaseMs)
  }

  release(hold: Hold): void {
    const { batch } = hold
    this.#armed.delete(hold)
    if (batch === undefined) return
    hold.batch = undefined
    clearTimeout(batch.leaseTimer)
    clearTimeout(batch.limitTimer)
    batch.release()
  }

  releaseAll(): void {
    for (const hold of this.#armed) this.release(hold)
  }

  /** The promise for a commit of `writes`. A failure is never held back. */
  answer(
    writes: { keys(): Iterable<Bytes> },
    committer: Transaction | undefined,
    outcome: Promise<number>,
  ): Promise<number> {
    for (const hold of this.#armed) {
      // As with claims, a holder waits for older holds only.
      if (hold.transaction === committer) break
      for (const key of writes.keys()) {
        if (hold.covers(key) && !this.#isResting(key)) return this.#holdBack(hold, outcome)
      }
    }
    return outcome
  }

  #holdBack(hold: Hold, outcome: Promise<number>): Promise<number> {
    hold.batch ??= this.#startBatch(hold)
    const { released } = hold.batch
    return ++hold.batch.count > MAX_HELD_ANSWERS ? outcome : outcome.then((ts) => released.then(() => ts))
  }

  #startBatch(hold: Hold): Batch {
    let release!: () => void
    const released = new Promise<void>((resolve) => {
      release = resolve
    })
    const limitMs = Math.min(Math.max(2 * hold.leaseMs, MIN_LIMIT_MS), MAX_LIMIT_MS)
    const limitTimer = this.#lapseAfter(hold, limitMs)
    return { count: 0, released, release, limitTimer, leaseTimer: this.#lapseAfter(hold, hold.leaseMs) }
  }

  #lapseAfter(hold: Hold, delayMs: number): NodeJS.Timeout {
    return setTimeout(() => {
      this.release(hold)
      hold.lapses++
      this.#lapsesInARow++
      if (hold.lapses >= MAX_LAPSES_OF_ONE || this.#lapsesInARow >= MAX_LAPSES_IN_A_ROW) this.#rest(hold)
    }, delayMs)
  }

  /** It binds every hold, or each of many callbacks that await their own `put` would sit out leases of its own. */
  #rest({ covers, leaseMs }: Hold): void {
    this.#lapsesInARow = 0
    this.#resting.add(covers)
    setTimeout(() => this.#resting.delete(covers), REST_FACTOR * leaseMs).unref()
  }

  #isResting(key: Bytes): boolean {
    for (const covers of this.#resting) if (covers(key)) return true
    return false
  }
}
