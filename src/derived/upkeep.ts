/** Starts the chores that nobody waits for: sweeps, and whatever a crash or a failure has left unfinished. */
import type { Bytes } from '../bytes.js'
import { DROPPING } from './catalog.js'
import type { Derivation } from './derivation.js'
import { settleIndex } from './index-life.js'
import { StoredIndex } from './stored-index.js'
import { finishDrop, forgetDrop, isForgettable } from './table-drop.js'

/** Resolves once they have all ended. A failure shows in `chores.failure`, and the next call tries again. */
export async function startChores(derivation: Derivation, durableHorizon: number): Promise<void> {
  const { catalog, chores } = derivation
  const started = [...catalog.unfinished].map((item) => {
    if (item instanceof StoredIndex) return resumeIndex(derivation, item.key)
    if (item.value === DROPPING) return finishDrop(derivation, item.key)
    return (
      isForgettable(item, durableHorizon) &&
      chores.run(`forget${item.key}`, () => forgetDrop(derivation, item.key, durableHorizon))
    )
  })
  if (catalog.deadlines.size > 0) started.push(chores.run('sweep', () => derivation.sweeper.sweep()))
  const failed = (await Promise.allSettled(started)).find((end) => end.status === 'rejected')
  if (!derivation.engine.isClosed) chores.failure = failed?.reason
}

/** A build that was refused has ended, and whoever calls `createIndex` hears why. */
async function resumeIndex(derivation: Derivation, key: Bytes): Promise<void> {
  try {
    await settleIndex(derivation, key)
  } catch (error) {
    if (derivation.catalog.indexAt(key) !== undefined) throw error
  }
}

/** For an open: a program that starts after a crash must be able to write to a table that it was dropping. */
export async function finishDrops(derivation: Derivation): Promise<void> {
  const drops = [...derivation.catalog.unfinished].filter(
    (item) => 'value' in item && item.value === DROPPING,
  )
  await Promise.allSettled(drops.map(({ key }) => finishDrop(derivation, key)))
}
