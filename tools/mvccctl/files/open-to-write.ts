import { statsOf } from '../../../src/api/stats.js'
import { MiB } from '../../../src/limits.js'
import { assertNotLive, findStore } from '../../../src/recovery/offline.js'
import { openOnDisk } from '../../../src/recovery/open.js'
import { defaultEnvironment } from '../../../src/storage/environment.js'
import { isGuestIn } from '../../../src/storage/handover.js'
import type { Store } from '../../../src/storage/store.js'
import { indexTitle } from '../source/index-selection.js'
import { StoreIndexes } from '../source/store-indexes.js'
import { warn } from '../terminal/failure.js'
import { showActivity } from '../terminal/progress.js'

/** No timer starts a chore, so nothing commits beside the command, and closing cuts nothing short. */
const WITHOUT_UPKEEP = { ...defaultEnvironment, upkeepIntervalMs: 2 ** 31 - 1 }

/** Opens an existing store as its owner. It keeps its stored `retain`. */
export async function openToWrite(path: string): Promise<Store> {
  const { directory } = await findStore(path)
  assertNotLive(directory)
  // If we are killed, the owner must be able to read what LevelDB has just made. Its folder is private.
  if (isGuestIn(directory)) process.umask(0o022)
  return openOnDisk(WITHOUT_UPKEEP, directory, {
    relaxed: false,
    blocking: false,
    retain: undefined,
    cacheBytes: 16 * MiB,
    checkpointBytes: 64 * MiB,
    preload: false,
    createIfMissing: false,
    lockTimeoutMs: 0,
    maxTransactionMs: Infinity,
  })
}

/** Sweeps, and brings every build and drop to its end. A signal may cut it short: each step is a commit. */
export async function finishChores(store: Store): Promise<void> {
  const indexes = new StoreIndexes(store)
  const building = indexes.list().filter(({ state }) => state === 'building')
  await showActivity('Working on indexes and deadlines', store.doChores())
  const { backgroundError } = statsOf(store)
  if (backgroundError !== undefined) throw backgroundError
  const built = new Set(indexes.list().map(indexTitle))
  for (const title of building.map(indexTitle)) {
    if (!built.has(title))
      warn(`The unfinished ${title} is dropped, because its rows do not fit it. createIndex says why.`)
  }
}
