import type { IndexInfo, IndexRange } from '../../../src/index.js'
import type { KeyRange } from '../../../src/mvcc/key-range.js'
import type { Encodings } from '../../../src/mvcc/settings.js'
import type { Version } from '../../../src/mvcc/version.js'

/** Small batches, none of them empty, with a turn of the event loop between them. */
export type Batches<Item = Version> = AsyncIterable<readonly Item[]>

export interface Query {
  readonly range: KeyRange
  readonly asOf?: number | undefined
  readonly reverse?: boolean | undefined
  readonly limit?: number | undefined
}

/** What there is to say of a version besides its value. The names are those of `--json`. */
export interface Fate {
  readonly expiresAt?: number
  /** A value is absent and awaits the sweep. A tombstone deleted such a value. */
  readonly expired?: true
  /** The value is absent, because its table is being dropped. */
  readonly dropped?: true
}

export const ORDINARY: Fate = {}

export interface ListedIndex extends Omit<IndexInfo, 'state'> {
  /** `undefined` for the root. */
  readonly table: string | undefined
  readonly valueEncoding: string
  readonly state: IndexInfo['state'] | 'dropping'
  /** The commit that brought it into this state. */
  readonly sinceTs: number
}

export interface IndexedRow {
  readonly indexKey: unknown
  readonly version: Version
}

/** A store or a dump, to read and never to change. */
export interface Source {
  readonly nextTs: number
  /** A dump remembers none. */
  readonly encodings: readonly Encodings[]
  /** `undefined` for a dump, which cannot hold any. */
  readonly indexes?: Indexes
  /** Every version, tombstones too, by key and timestamp. */
  versions(range: KeyRange): Batches
  /** For each key that has a value, the version that holds it. No row that is absent is among them. */
  entries(query: Query): Batches
  /** With `asOf` it judges by that commit's clock. */
  fateOf(version: Version, asOf?: number): Fate
  isDropping(table: string | undefined): boolean
  /** Throws or warns if the source cannot vouch for this snapshot. `entries` calls it. */
  checkAsOf(ts: number): void
  close(): Promise<void>
}

export interface Indexes {
  /** By table and name. */
  list(): ListedIndex[]
  /** Those of rows that await the sweep count too. */
  countEntries(index: ListedIndex): number
  rows(index: ListedIndex, range: IndexRange<unknown>, asOf: number | undefined): Batches<IndexedRow>
}
