import { onTestFinished } from 'vitest'
import { gatedEnvironment } from '../support/gated-disk.js'
import { openAt, openStore, storePath } from '../support/stores.js'

export const LEVELS = ['snapshot', 'serializable']

export async function fill(db, rows) {
  await db.transaction((tx) => {
    for (const [key, value] of Object.entries(rows)) tx.put(key, value)
  })
  return db
}

export async function storeWith(rows, options = {}, place = 'in memory') {
  return fill(await openStore(place, options), rows)
}

/** A store on disk whose commits stay pending from now until `logSync` opens or fails. */
export async function stalledStoreWith(rows, options = {}) {
  const { environment, logSync } = gatedEnvironment()
  const db = await fill(await openAt(storePath(), options, environment), rows)
  const stalled = logSync.close()
  // Runs before the store's own close, which would wait for the gate.
  onTestFinished(() => logSync.open())
  return { db, logSync, stalled }
}

export function rowsOf(entries) {
  return Object.fromEntries([...entries].map(({ key, value }) => [key, value]))
}

/** Commits, and gives `'committed'` or the reason for the refusal. */
export async function outcomeOf(tx) {
  const result = await tx.tryCommit()
  return result.committed ? 'committed' : result.reason
}

/** Follows a promise: `state` is `'pending'`, `'resolved'`, or the code of its error, or the error. */
export function watch(promise) {
  const watched = { state: 'pending' }
  const settle = (state) => Object.assign(watched, { state }).state
  watched.settled = promise.then(
    () => settle('resolved'),
    (error) => settle(error.code ?? error),
  )
  return watched
}
