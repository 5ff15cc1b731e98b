import type { Row } from '../data.js'

export interface Reader {
  get(key: string): Row | undefined
}

export interface Writer extends Reader {
  put(key: string, row: Row): unknown
}

/** `email` is unique. `place` is on the city and then the balance. */
export type IndexName = 'email' | 'place'

export const PAGE_LENGTH = 50

/** What the engines that have secondary indexes can do. `Cursor` is whatever lets an engine resume a page. */
export interface Queries<Cursor = unknown> {
  /** The index is whole and synced once the result has been awaited. */
  createIndex(name: IndexName): unknown
  countIndex(name: IndexName): number
  /** Counts the keys between two others. */
  countKeys(gt: string, lt: string): number
  findByEmail(email: string): { key: string; value: Row } | undefined
  /** Visits a city's next `PAGE_LENGTH` rows by balance, and gives the cursor of the last, if there was any. */
  page(city: string, after: Cursor | undefined, visit: (key: string, row: Row) => void): Cursor | undefined
}

/** A write has been synced once its result has been awaited. Engines that block return no promise. */
export interface Store extends Writer {
  /** Visits up to `limit` decoded entries in key order, starting at `from`. */
  scan(from: string, limit: number, visit: (key: string, row: Row) => void): Promise<void> | void
  /** One commit. `appending` promises that the keys ascend and follow all that are stored. */
  putMany(keys: readonly string[], rows: readonly Row[], appending: boolean): unknown
  /** One atomic, isolated read-modify-write. */
  transact(body: (writer: Writer) => void): unknown
  /** The same for a body that awaits, and so lets other clients run. The body may be run again. */
  transactAwaiting(body: (writer: Writer) => Promise<void> | void): unknown
  /** Leaves the files in their best shape for reading. */
  compact?(): unknown
  /** Checkpoints completed since open; only mvccdb counts them. */
  checkpoints?(): number
  readonly queries?: Queries
  close(): unknown
}

export type OpenStore = (directory: string) => Promise<Store> | Store
