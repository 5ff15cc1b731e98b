import { setImmediate } from 'node:timers/promises'
import { Derivation } from '../derived/derivation.js'
import { absenceIn } from '../derived/live-rows.js'
import { weightOf } from '../derived/slices.js'
import type { Engine } from '../mvcc/engine.js'
import { beyond, through } from '../mvcc/key-range.js'
import { Attempt } from './attempt.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import type { Range } from './option-types.js'
import { parseRange } from './reader.js'

const MODE = { serializable: false, readOnly: false, asOf: undefined, eager: false }

/** Deletes a range in many small transactions. None of them awaits, so only a constraint can refuse one. */
export async function clearRange(
  engine: Engine,
  codec: KeyspaceCodec,
  range: Range<unknown> | undefined,
): Promise<number> {
  const { bounds, reverse, limit } = parseRange(codec, range)
  // A store that has stopped must not answer from commits that it could not make durable.
  engine.assertCanCommit()
  // It ends at the last key that there is now, so that a writer who appends cannot keep it going.
  const last = engine.store.at(engine.pending.orderedTs).scan(bounds, !reverse).next()
  let rest = last === undefined ? { low: '', high: '' } : through(bounds, last.key, reverse)
  let count = 0
  for (;;) {
    const attempt = new Attempt(engine, MODE, codec)
    const { transaction } = attempt
    const { writes } = transaction
    let isDone = false
    try {
      // Expired rows go too, uncounted. Passing over them could make one slice as long as the range.
      const derivation = Derivation.find(engine)
      const isAbsent = derivation && absenceIn(derivation, transaction, rest)
      const scan = transaction.scan(rest, reverse, false)
      for (let weight = 0; !isDone && weight < engine.sliceRows; ) {
        const version = count < limit ? scan.next() : undefined
        if (version === undefined) isDone = true
        else {
          const { key } = version
          weight += weightOf(key, derivation?.catalog.indexes.has(key) ? version : undefined)
          writes.set(key, undefined)
          if (!isAbsent?.(key)) count++
          rest = beyond(rest, key, reverse)
        }
      }
      scan.close()
    } catch (error) {
      transaction.end('aborted')
      throw error
    }
    const verdict = attempt.commit()
    await (Array.isArray(verdict) ? attempt.refusalDurable() : (verdict ?? attempt.snapshotDurable()))
    if (Array.isArray(verdict)) throw attempt.errorFor(verdict)
    if (isDone) return count
    // A store in memory answers without a turn of the event loop.
    await setImmediate()
  }
}
