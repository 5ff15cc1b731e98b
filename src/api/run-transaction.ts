import { isThenable } from '../mvcc/transactions/check-guard.js'
import type { RawConflict } from '../mvcc/transactions/validation.js'
import type { Attempt } from './attempt.js'
import { conflictError } from './conflicts.js'
import { Contender } from './contender.js'
import type { Contention } from './contention.js'
import { TransactionHandle } from './transaction.js'
import { unlessAborted } from './unless-aborted.js'

export interface Run<K, V> {
  readonly begin: () => Attempt
  readonly callback: (tx: TransactionHandle<K, V>) => unknown
  readonly retries: number
  readonly signal: AbortSignal | undefined
  readonly contention: Contention
}

/** `db.transaction`: runs the callback and commits, again and again while other commits get in the way. */
export async function runTransaction<K, V>({
  begin,
  callback,
  retries,
  signal,
  contention,
}: Run<K, V>): Promise<unknown> {
  let contender: Contender | undefined
  try {
    for (let losses = 0; ; losses++) {
      signal?.throwIfAborted()
      const attempt = begin()
      const { transaction } = attempt
      contender?.protect(transaction)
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
        const claim = mayRetry
          ? contention.turns.yieldToClaim(transaction.writes, contender?.turn)
          : undefined
        if (claim !== undefined) await unlessAborted(claim, signal)
        verdict = conclude(attempt, signal, mayRetry)
      } catch (error) {
        transaction.end('aborted')
        // Only this attempt's own conflict is retried, not one that the callback passed on from elsewhere.
        const isOwnConflict = attempt.conflicts !== undefined && error === attempt.conflictError
        verdict = isOwnConflict ? attempt.conflicts : rejectAfter(attempt.snapshotDurable(), error)
      }

      if (!Array.isArray(verdict)) {
        contender?.leave()
        await verdict
        return result
      }
      contender ??= new Contender(contention, retries)
      contender.noteLoss(transaction, verdict)
      if (verdict[0].type === 'constraint' || !mayRetry) {
        contender.leave()
        // A write after the snapshot of `asOf` may be older than the callback.
        const losses = transaction.mode.asOf === undefined ? contender.plainLosses : undefined
        return await rejectAfter(attempt.refusalDurable(), conflictError(verdict, attempt.codecs, losses))
      }
      await unlessAborted(contender.queue(transaction, verdict[0], startedAt), signal)
    }
  } finally {
    contender?.leave()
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
  givesWay: boolean,
): RawConflict[] | Promise<unknown> | undefined {
  // The callback ended the transaction itself, and a commit of its own that failed is no success.
  if (attempt.endedByUser !== undefined) return attempt.endedByUser.then(() => attempt.snapshotDurable())
  // It caught the conflict of an eager read.
  if (attempt.conflicts !== undefined) return attempt.conflicts
  signal?.throwIfAborted()
  return attempt.commit(givesWay) ?? attempt.snapshotDurable()
}

async function rejectAfter(durable: Promise<unknown> | undefined, error: unknown): Promise<never> {
  await durable
  throw error
}
