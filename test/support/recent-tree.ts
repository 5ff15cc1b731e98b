import { onTestFinished } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { tinyEnvironment } from './stores.js'

export const hasRecentTree = (store) => store.engine.store.trees.recent.indexes.length > 0

/** A store with `gather`, a checkpoint that goes to the recent tree. The main tree must not be empty by then. */
export async function openGathering(path, options = {}, base = tinyEnvironment) {
  const environment = { ...base }
  const { database: db, store } = await openWithStore(environment, path, options)
  onTestFinished(() => db.close().catch(() => {}))
  const gather = async () => {
    if (!hasRecentTree(store)) environment.rewriteBytes = 0
    await db.checkpoint()
    environment.rewriteBytes = base.rewriteBytes
    if (!hasRecentTree(store)) throw new Error('The checkpoint left no recent tree.')
  }
  return { db, store, gather }
}
