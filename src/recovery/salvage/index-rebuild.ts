/** Opens a salvaged store, whose indexes are defined and empty, and builds them as `createIndex` does. */
import { Derivation } from '../../derived/derivation.js'
import { Duplicates, settleIndex } from '../../derived/index-life.js'
import { rowTitle } from '../../derived/row-title.js'
import type { StoredIndex } from '../../derived/stored-index.js'
import { messageOf } from '../../errors.js'
import { MiB } from '../../limits.js'
import { HOLD_COLLECTION } from '../../mvcc/transactions/snapshots.js'
import type { Environment } from '../../storage/environment.js'
import type { Store } from '../../storage/store.js'
import { discardStore, type NewStore } from '../create.js'
import { type OpenSettings, openLocked } from '../open.js'
import type { LostIndex } from './report.js'

const SETTINGS: OpenSettings = {
  // The checkpoint at the end makes it all durable.
  relaxed: true,
  blocking: false,
  retain: undefined,
  cacheBytes: 64 * MiB,
  checkpointBytes: 64 * MiB,
  preload: false,
  createIfMissing: false,
  lockTimeoutMs: 0,
  maxTransactionMs: Infinity,
}

/** The longest that a timer can wait. Upkeep would delete expired rows, and race for the builds. */
const NO_UPKEEP_MS = 2 ** 31 - 1

/** The new store, as the builds leave it. */
export interface Rebuilt {
  readonly lostIndexes: LostIndex[]
  readonly versions: number
  readonly lastTs: number
}

/** Takes over the lock. On failure it removes the store, since nobody would hear what that has lost. */
export async function rebuildIndexes(
  environment: Environment,
  made: NewStore,
  indexes: readonly StoredIndex[],
): Promise<Rebuilt> {
  let store: Store | undefined
  try {
    store = await openLocked(
      { ...environment, upkeepIntervalMs: NO_UPKEEP_MS },
      made.directory,
      made.lock,
      SETTINGS,
    )
    const rebuilt = await buildAll(store, indexes)
    // Not `close`, which would collect.
    await store.abandon()
    return rebuilt
  } catch (error) {
    await store?.abandon().catch(() => {})
    await discardStore(environment, made).catch(() => {})
    throw error
  }
}

async function buildAll({ engine, checkpointer }: Store, indexes: readonly StoredIndex[]): Promise<Rebuilt> {
  engine.snapshots.pin(HOLD_COLLECTION, 'history')
  const derivation = Derivation.of(engine)
  const lostIndexes: LostIndex[] = []
  for (const { key, record } of indexes) {
    await settleIndex(derivation, key).catch((error: unknown) => {
      // An index that the rows refuse is gone by now.
      if (derivation.catalog.indexAt(key) !== undefined || engine.pending.failure !== undefined) throw error
      const { keyspace, name, on, unique, multi } = record
      lostIndexes.push({
        ...(keyspace !== '' && { table: keyspace }),
        name,
        on,
        unique,
        multi,
        reason: reasonOf(error),
      })
    })
  }
  await checkpointer.run()
  const { versions, recent } = engine.store.trees
  return {
    lostIndexes,
    versions: versions.total('versions') + recent.total('versions'),
    lastTs: engine.oracle.last,
  }
}

function reasonOf(error: unknown): string {
  const conflict = error instanceof Duplicates ? error.conflicts[0] : undefined
  if (conflict?.type !== 'constraint' || conflict.duplicate === undefined) return messageOf(error)
  const { holder, row } = conflict.duplicate
  return `It is unique, but ${rowTitle(holder)} and ${rowTitle(row)} have the same key in it.`
}
