import type { Bytes } from '../bytes.js'
import { contains } from '../mvcc/key-range.js'
import { isThenable } from '../mvcc/transactions/check-guard.js'
import { footprint, type KeyConflict, type RawConflict } from '../mvcc/transactions/validation.js'
import type { Attempt } from './attempt.js'
import { TransactionHandle } from './transaction.js'
import type { Turn, Turns } from './turns.js'
import { unlessAborted } from './unless-aborted.js'

const MIN_LEASE_MS = 50
const MAX_LEASE_MS = 3_600_000
/** A turn lasts this many times as long as the attempt that lost. */
const LEASE_FACTOR = 4
/** Doubles after each claim, because a callback that waits for its own rival sits out a lease every time. */
const LOSSES_BEFORE_CLAIM = 3

export interface Run<K, V> {
  readonly begin: () => Attempt
  readonly callback: (tx: TransactionHandle<K, V>) => unknown
  readonly retries: number
  readonly signal: AbortSignal | undefined
  readonly turns: Turns
}

/** `db.transaction`: runs the callback and commits, again and again while other commits get in the way. */
export async function runTransaction<K, V>({
  begin,
  callback,
  retries,
  signal,
  turns,
}: Run<K, V>): Promise<unknown> {
  let turn: Turn | undefined
  let claimAtLosses = LOSSES_BEFORE_CLAIM
  try {
    for (let losses = 0; ; losses++) {
      signal?.throwIfAborted()
      const attempt = begin()
      const { transaction } = attempt
      // With `asOf`, every attempt would read the same snapshot.
      const mayRetry = losses < retries && transaction.mode.asOf === undefined
      let startedAt: number | undefined
      let result: unknown
      let verdict: RawConflict[] | Promise<unknown> | undefined
      try {
        result = callback(new TransactionHandle(attempt))
        // A callback that does not await is committed in the same step, so nothing can come between.
        if (isThenable(result)) {
          startedAt = performance.now()
          result = await (signal === undefined ? result : resultUnlessAborted(result, attempt, signal))
        }
        // Giving way means losing, which a last attempt cannot afford.
        const claim = mayRetry ? turns.yieldToClaim(transaction.writes, turn) : undefined
        if (claim !== undefined) await unlessAborted(claim, signal)
        verdict = conclude(attempt, signal)
      } catch (error) {
        transaction.end('aborted')
        // Only this attempt's own conflict is retried, not one that the callback passed on from elsewhere.
        const isOwnConflict = attempt.conflicts !== undefined && error === attempt.conflictError
        verdict = isOwnConflict ? attempt.conflicts : rejectAfter(attempt.snapshotDurable(), error)
      }

      if (Array.isArray(verdict) && verdict[0].type !== 'constraint' && mayRetry) {
        turn = turns.rejoin(turn, contendedKey(attempt, verdict[0]), leaseAfter(startedAt))
        await unlessAborted(turn.granted, signal)
        if (losses + 1 === claimAtLosses) {
          turns.claim(turn, footprint(transaction.writes, transaction.reads))
          claimAtLosses *= 2
        }
        continue
      }
      if (turn !== undefined) turns.leave(turn)
      await (Array.isArray(verdict)
        ? rejectAfter(attempt.refusalDurable(), attempt.errorFor(verdict))
        : verdict)
      return result
    }
  } finally {
    if (turn !== undefined) turns.leave(turn)
  }
}

/** Once the callback has itself committed, the signal is too late and must not hide that. */
function resultUnlessAborted(
  result: PromiseLike<unknown>,
  attempt: Attempt,
  signal: AbortSignal,
): PromiseLike<unknown> {
  const promise = Promise.resolve(result)
  return unlessAborted(promise, signal).then(undefined, (error) => {
    if (attempt.transaction.commitTs === undefined) throw error
    return promise
  })
}

/** After the callback has returned: the conflicts, or what the result must wait for. */
function conclude(
  attempt: Attempt,
  signal: AbortSignal | undefined,
): RawConflict[] | Promise<unknown> | undefined {
  // The callback ended the transaction itself, and a commit of its own that failed is no success.
  if (attempt.endedByUser !== undefined) return attempt.endedByUser.then(() => attempt.snapshotDurable())
  // It caught the conflict of an eager read.
  if (attempt.conflicts !== undefined) return attempt.conflicts
  signal?.throwIfAborted()
  return attempt.commit() ?? attempt.snapshotDurable()
}

async function rejectAfter(durable: Promise<unknown> | undefined, error: unknown): Promise<never> {
  await durable
  throw error
}

/** Rivals over a range each meet another phantom, so they queue on the range. */
function contendedKey({ transaction }: Attempt, { type, key }: KeyConflict): Bytes {
  const read =
    type === 'phantom' ? transaction.reads?.ranges.find(({ range }) => contains(range, key)) : undefined
  return read === undefined ? key : read.range.low
}

function leaseAfter(startedAt: number | undefined): number {
  const attemptMs = startedAt === undefined ? 0 : performance.now() - startedAt
  // In coarse steps, because Node keeps a list of timers for each distinct delay.
  const leaseMs = MIN_LEASE_MS * Math.max(1, Math.ceil((LEASE_FACTOR * attemptMs) / MIN_LEASE_MS))
  return Math.min(leaseMs, MAX_LEASE_MS)
}
