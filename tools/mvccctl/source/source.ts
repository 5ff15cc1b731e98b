import type { KeyRange } from '../../../src/mvcc/key-range.js'
import type { Encodings } from '../../../src/mvcc/settings.js'
import type { Version } from '../../../src/mvcc/version.js'

/** Small batches, with a turn of the event loop between them. */
export type Batches = AsyncIterable<readonly Version[]>

export interface Query {
  readonly range: KeyRange
  readonly asOf?: number | undefined
  readonly reverse?: boolean | undefined
  readonly limit?: number | undefined
}

/** A store or a dump, to read and never to change. */
export interface Source {
  readonly nextTs: number
  /** A dump remembers none. */
  readonly encodings: readonly Encodings[]
  /** Every version, tombstones too, by key and timestamp. */
  versions(range: KeyRange): Batches
  /** For each key that has a value, the version that holds it. */
  entries(query: Query): Batches
  /** Throws or warns if the source cannot vouch for this snapshot. `entries` calls it. */
  checkAsOf(ts: number): void
  close(): Promise<void>
}
