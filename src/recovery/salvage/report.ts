import type { Problem } from '../verify/report.js'

export interface SalvageOptions {
  /**
   * Also keeps what cannot be proved current: sound commits that follow a lost one, and the newest versions
   * that can be found of keys in lost ranges. The report's losses then cover stale values too.
   */
  bestEffort?: boolean
}

/** Keys as the `'binary'` encoding of the root shows them. Without `lte` the range has no end. */
export interface LostRange {
  gte: Uint8Array
  lte?: Uint8Array
}

/** Any commit with a timestamp between these two, both exclusive. Without `beforeTs`, any later commit. */
export interface LostCommits {
  afterTs: number
  beforeTs?: number
}

/** An index that the salvaged rows do not allow. The new store does not have it. */
export interface LostIndex {
  /** Absent for the root. */
  table?: string
  name: string
  on: string | readonly string[]
  unique: boolean
  multi: boolean
  /** The wording may change. */
  reason: string
}

export interface SalvageReport {
  /** Whether nothing is listed as lost. */
  complete: boolean
  /** Keys that may be missing, or lack part of their history. In key order. */
  lostRanges: LostRange[]
  /** Commits that may be missing, whole. In order. */
  lostCommits: LostCommits[]
  /** Rows that are kept, but may have lost their deadlines. In key order, and absent if there are none. */
  lostDeadlines?: LostRange[]
  /** Absent if there are none. */
  lostIndexes?: LostIndex[]
  /** Present if indexes may be missing that cannot be named, or a table that was being dropped may be back in part. */
  lostDefinitions?: true
  /** The damage that was met, up to 1,000. */
  problems: Problem[]
  /** What else to know before using the new store. */
  notes: string[]
  /** How many versions of rows the new store has, tombstones included. */
  versions: number
  /** The oldest snapshot that `asOf` and `changes` accept in the new store. */
  oldestTs: number
  nextTs: number
}
