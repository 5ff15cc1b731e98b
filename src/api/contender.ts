import type { Bytes } from '../bytes.js'
import { contains } from '../mvcc/key-range.js'
import type { Transaction } from '../mvcc/transactions/transaction.js'
import { footprint, type KeyConflict, type RawConflict } from '../mvcc/transactions/validation.js'
import type { PlainLosses } from './conflicts.js'
import type { Contention } from './contention.js'
import { Hold } from './holds.js'
import type { Turn } from './turns.js'

const MIN_LEASE_MS = 50
const MAX_LEASE_MS = 3_600_000
/** A turn lasts this many times as long as the attempt that lost. */
const LEASE_FACTOR = 4
const LOSSES_BEFORE_PRIORITY = 3

/** One `transaction()` call from its first loss on: its place in line, its priority, and what it lost to. */
export class Contender {
  turn: Turn | undefined
  readonly #contention: Contention
  readonly #hold = new Hold()
  readonly #holdAtLosses: number
  /** Doubles after each claim, because a callback that waits for its own rival sits out a lease every time. */
  #claimAtLosses = LOSSES_BEFORE_PRIORITY
  #losses = 0
  #lost: Transaction | undefined
  /** Of the last loss, as long as every loss has been to a plain write. */
  #plainConflict: KeyConflict | undefined

  constructor(contention: Contention, retries: number) {
    this.#contention = contention
    // A hold needs two attempts: the first loses to the writes whose answers it catches.
    this.#holdAtLosses = Math.min(LOSSES_BEFORE_PRIORITY, retries - 1)
  }

  get plainLosses(): PlainLosses | undefined {
    return this.#plainConflict && { attempts: this.#losses, last: this.#plainConflict }
  }

  noteLoss(transaction: Transaction, conflicts: readonly RawConflict[]): void {
    this.#lost = transaction
    if (++this.#losses > 1 && this.#plainConflict === undefined) return
    this.#plainConflict = conflicts.find(
      (conflict): conflict is KeyConflict =>
        conflict.type !== 'constraint' &&
        !conflict.hasExpired &&
        this.#contention.isPlainWrite(conflict.conflictingTs),
    )
  }

  /** Resolves when its turn comes. `startedAt` is when the lost attempt first awaited, if it did. */
  queue(lost: Transaction, conflict: KeyConflict, startedAt: number | undefined): Promise<void> {
    const { turns, holds } = this.#contention
    this.turn = turns.rejoin(this.turn, contendedKey(lost, conflict), leaseAfter(startedAt))
    // Nobody should wait for an answer while the holder stands in line.
    if (!this.turn.hasCome) holds.release(this.#hold)
    return this.turn.granted
  }

  /** Gives the attempt that begins now the priority that its losses have earned. */
  protect(transaction: Transaction): void {
    const { turns, holds } = this.#contention
    const turn = this.turn
    if (turn === undefined || this.#lost === undefined || this.#losses < this.#holdAtLosses) return
    const wasUsed = footprint(this.#lost.writes, this.#lost.reads)
    // An eager read ends an attempt before it has recorded the key.
    const covers = (key: Bytes): boolean => key === turn.key || wasUsed(key)
    const isClaimDue = this.#losses === this.#claimAtLosses
    if (isClaimDue) this.#claimAtLosses *= 2
    // Holding some writers back is of no use if the others may overtake.
    if (isClaimDue || this.#hold.batch !== undefined) turns.claim(turn, covers)
    holds.arm(this.#hold, transaction, covers, turn.leaseMs)
  }

  leave(): void {
    if (this.turn !== undefined) this.#contention.turns.leave(this.turn)
    this.#contention.holds.release(this.#hold)
  }
}

/** Rivals over a range each meet another phantom, so they queue on the range. */
function contendedKey({ reads }: Transaction, { type, key }: KeyConflict): Bytes {
  const read = type === 'phantom' ? reads?.ranges.find(({ range }) => contains(range, key)) : undefined
  return read === undefined ? key : read.range.low
}

function leaseAfter(startedAt: number | undefined): number {
  const attemptMs = startedAt === undefined ? 0 : performance.now() - startedAt
  // In coarse steps, because Node keeps a list of timers for each distinct delay.
  const leaseMs = MIN_LEASE_MS * Math.max(1, Math.ceil((LEASE_FACTOR * attemptMs) / MIN_LEASE_MS))
  return Math.min(leaseMs, MAX_LEASE_MS)
}
