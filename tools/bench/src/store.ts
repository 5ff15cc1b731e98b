import type * as Mvccdb from '../../../dist/src/index.js'
import type { Row } from './data.js'

export type RowDatabase = Mvccdb.Database<string, Row>

/** The store as it is built and published. Imported on demand, so a peer's process never loads it. */
export function importStore(): Promise<typeof Mvccdb> {
  return import('../../../dist/src/index.js')
}
