/** Sound stores to damage: one closed and one crashed, with the same past. */
import { openWithStore } from '../../../../src/api/open.js'
import { MiB } from '../../../../src/limits.js'
import type { Store } from '../../../../src/storage/store.js'
import { Random } from '../../random.js'
import { type Files, readFiles, readLiveFiles } from '../files.js'
import { commit, demand, type Ledger, smallEnvironment } from '../ledger.js'
import { createLastingIndexes, rebuildIndex } from '../ledger-tables.js'

export interface Specimen {
  readonly state: 'closed' | 'crashed'
  readonly seed: number
  readonly count: number
  readonly files: Files
  /** The same store at earlier moments. */
  readonly past: readonly Files[]
}

export async function makeSpecimens(path: string, seed: number): Promise<Specimen[]> {
  const random = new Random(seed)
  // No sweep may start by itself: in the log, each commit that has rows must be one of the ledger's.
  const environment = { ...smallEnvironment(random), segmentBytes: 4096, upkeepIntervalMs: 600_000 }
  const past: Files[] = []
  let count = 0
  const write = async (db: Ledger, groups: number): Promise<void> => {
    for (let left = groups; left > 0; left--) {
      await Promise.all(Array.from({ length: 1 + random.below(3) }, () => commit(db, seed, ++count)))
    }
    past.push(readLiveFiles(path))
  }
  const open = (): Promise<{ database: Ledger; store: Store }> =>
    openWithStore(environment, path, { valueEncoding: 'utf8', retain: 'all', blocking: random.chance(0.3) })

  let { database: db, store } = await open()
  await createLastingIndexes(db)
  // From one to five reopens, so that LevelDB is sometimes about to compact.
  for (let left = 1 + random.below(5); left > 0; left--) {
    await write(db, 6)
    await db.close()
    past.push(readFiles(path))
    const reopened = await open()
    db = reopened.database
    store = reopened.store
  }
  await write(db, 6)
  await store.doChores()
  // A table this large is not screened at open, so its damage is left for reads and checkpoints to meet.
  if (seed % 4 === 0) await db.table('ballast').put('', Buffer.alloc(2 * MiB, 1))
  // With no budget this checkpoint starts a recent tree, and with a boundless one the close adds to it.
  const gathers = seed % 3 !== 0
  if (gathers) environment.rewriteBytes = 0
  await db.checkpoint()
  environment.rewriteBytes = 2 ** 50
  await write(db, 12)
  // So that the log has records of the catalog, and commits without rows.
  await rebuildIndex(db)
  for (const groups of [4, 2, 1]) await write(db, groups)
  const crashed: Specimen = { state: 'crashed', seed, count, files: readLiveFiles(path), past: [...past] }
  await db.close()
  demand(!gathers || store.engine.store.trees.recent.indexes.length > 0, 'the specimen has no recent tree')
  return [crashed, { state: 'closed', seed, count, files: readFiles(path), past }]
}
