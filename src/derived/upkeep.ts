/** Starts the chores that nobody waits for: sweeps, and whatever a crash or a failure has left unfinished. */
import { codeOf } from '../errors.js'
import { DROPPING } from './catalog.js'
import type { Chore } from './chores.js'
import type { Derivation } from './derivation.js'
import { settleIndex } from './index-life.js'
import { queueUpTo, readQueueKey } from './layout.js'
import { sliceOf } from './slices.js'
import { StoredIndex } from './stored-index.js'
import { finishDrop, forgetDrop, isForgettable } from './table-drop.js'

/** A sweep's slice grows with the writers' own work, but only up to this many usual ones. */
const MAX_SWEEP_SLICES = 32

/** Resolves once they have all ended. A failure shows in `chores.failure`, and the next call tries again. */
export async function startChores(derivation: Derivation, durableHorizon: number): Promise<void> {
  const { catalog, chores } = derivation
  const started = [...catalog.unfinished].map((item) => {
    if (item instanceof StoredIndex) return settleIndex(derivation, item.key)
    if (item.value === DROPPING) return finishDrop(derivation, item.key)
    return (
      isForgettable(item, durableHorizon) &&
      chores.run(`forget${item.key}`, () => forgetDrop(derivation, item.key, durableHorizon))
    )
  })
  if (catalog.deadlines.size > 0) started.push(chores.run('sweep', () => sweep(derivation)))
  const errors = (await Promise.allSettled(started)).flatMap((end) =>
    end.status === 'rejected' ? [end.reason] : [],
  )
  // A build that was refused has ended, and whoever calls `createIndex` hears why.
  chores.failure = errors.find((error) => codeOf(error) === 'MVCC_IO' || codeOf(error) === 'MVCC_CORRUPTION')
}

/** For an open: a program that starts after a crash must be able to write to a table that it was dropping. */
export async function finishDrops(derivation: Derivation): Promise<void> {
  const drops = [...derivation.catalog.unfinished].filter(
    (item) => 'value' in item && item.value === DROPPING,
  )
  await Promise.allSettled(drops.map(({ key }) => finishDrop(derivation, key)))
}

/** Deletes the rows that had expired when it began. It reads nothing but their entries in the queue. */
function* sweep(derivation: Derivation): Chore {
  const { engine } = derivation
  const startedAt = engine.now()
  yield* engine.derived.sortIn()
  for (let written = derivation.deadlinesWritten, isDone = false; !isDone; ) {
    // Twice what was written meanwhile, so that it gains on any writer.
    const maxRows = Math.min(
      engine.sliceRows + 2 * (derivation.deadlinesWritten - written),
      MAX_SWEEP_SLICES * engine.sliceRows,
    )
    written = derivation.deadlinesWritten
    const due = queueUpTo(Math.min(startedAt, engine.now()))
    const { versions, isLast } = sliceOf(engine, engine.derived, due, false, maxRows)
    if (versions.length === 0) return
    const batch = derivation.newBatch()
    for (const { key } of versions) {
      const { row } = readQueueKey(key)
      // The clock may have been set back since.
      if (batch.hasExpired(row)) batch.delete(row)
    }
    if (batch.rows.size === 0) return
    yield derivation.commit(batch.finish())
    isDone = isLast
  }
}
