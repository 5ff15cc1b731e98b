import type * as Mvccdb from '../../../dist/src/index.js'
import type { Store } from '../../../dist/src/storage/store.js'
import type { Row } from './data.js'

export const PUBLISHED_ENTRY = '../../../dist/bundle/index.js'

export type RowDatabase = Mvccdb.Database<string, Row>

/** The store as it is built and published. Imported on demand, so a peer's process never loads it. */
export function importStore(): Promise<typeof Mvccdb> {
  return import(PUBLISHED_ENTRY)
}

/** A store in memory without the public API around it. It never checkpoints, so only the core is at work. */
export async function openCore(): Promise<Store> {
  const { emptyContents, openInMemory } = await import('../../../dist/src/recovery/open.js')
  const { defaultEnvironment } = await import('../../../dist/src/storage/environment.js')
  const unlimited = { checkpointBytes: Number.POSITIVE_INFINITY, maxTransactionMs: Number.POSITIVE_INFINITY }
  return openInMemory(defaultEnvironment, unlimited, emptyContents(defaultEnvironment, 0))
}
