/** One pass over every version, in memory that does not grow with the store. */
import type { Bytes } from '../../../src/bytes.js'
import { MAX_TABLES } from '../../../src/limits.js'
import { ALL_KEYS } from '../../../src/mvcc/key-range.js'
import type { Version } from '../../../src/mvcc/version.js'
import type { Keyspace } from '../data/keyspace.js'
import type { Keyspaces } from '../data/keyspaces.js'
import { type Fate, ORDINARY, type Source } from '../source/source.js'

const LONGEST_CHAINS = 10

export interface Counts {
  /** Keys that have a value now. */
  keys: number
  /** Those of a table that is being dropped count here. */
  deletedKeys: number
  /** They are absent, and await the sweep. */
  expiredKeys: number
  /** Among `keys`. */
  keysWithDeadline: number
  nextDeadline?: number
  versions: number
  tombstones: number
  /** Each key counts once, and every version's value. */
  keyBytes: number
  valueBytes: number
}

export interface Chain {
  readonly keyspace: Keyspace
  readonly key: Bytes
  versions: number
  tombstones: number
  valueBytes: number
  isDeleted: boolean
  /** That of its newest version. */
  fate: Fate
}

/** Sees each version, and then the chain that they make up. */
export interface Observer {
  version?(version: Version): void
  chain(chain: Chain): void
}

export type KeyspaceCounts = Counts & { keyspace: Keyspace; dropping?: true }

export class Census {
  readonly total = noCounts()
  /** By table. The root is under `undefined`. */
  readonly keyspaces = new Map<string | undefined, KeyspaceCounts>()
  /** Longest first. A key with one version is not listed. */
  readonly longestChains: Chain[] = []
  /** Entry `n` counts the chains of more than 2^(n-1) and up to 2^n versions. */
  readonly chainLengths: number[] = []

  static async take(
    source: Source,
    keyspaces: Keyspaces,
    table: string | undefined,
    observers: readonly Observer[],
  ): Promise<Census> {
    const census = new Census()
    // These may have no key left, and would then not be met.
    for (const { keyspace } of source.encodings) {
      if (table === undefined || table === keyspace) census.#countsOf(keyspaces.named(keyspace || undefined))
    }
    let newest: Version | undefined
    const finish = (chain: Chain): void => {
      chain.fate = source.fateOf(newest as Version)
      census.#add(chain)
      for (const observer of observers) observer.chain(chain)
    }
    let chain: Chain | undefined
    for await (const batch of source.versions(
      table === undefined ? ALL_KEYS : keyspaces.named(table).extent,
    )) {
      for (const version of batch) {
        const { key, isTombstone } = version
        if (chain?.key !== key) {
          if (chain !== undefined) finish(chain)
          chain = {
            keyspace: keyspaces.of(key),
            key,
            versions: 0,
            tombstones: 0,
            valueBytes: 0,
            isDeleted: false,
            fate: ORDINARY,
          }
        }
        newest = version
        chain.versions++
        chain.valueBytes += version.valueLength
        chain.isDeleted = isTombstone
        if (isTombstone) chain.tombstones++
        for (const observer of observers) observer.version?.(version)
      }
    }
    if (chain !== undefined) finish(chain)
    for (const [name, counts] of census.keyspaces) if (source.isDropping(name)) counts.dropping = true
    return census
  }

  #add(chain: Chain): void {
    addTo(this.total, chain)
    const counts = this.#countsOf(chain.keyspace)
    if (counts !== undefined) addTo(counts, chain)
    const bucket = 32 - Math.clz32(chain.versions - 1)
    while (this.chainLengths.length <= bucket) this.chainLengths.push(0)
    this.chainLengths[bucket]++
    const longest = this.longestChains
    if (chain.versions <= (longest[LONGEST_CHAINS - 1]?.versions ?? 1)) return
    longest.push(chain)
    longest.sort((a, b) => b.versions - a.versions).splice(LONGEST_CHAINS)
  }

  /** Binary keys can look like any number of tables. Those past a store's limit count only in the total. */
  #countsOf(keyspace: Keyspace): Counts | undefined {
    if (!this.keyspaces.has(keyspace.table) && this.keyspaces.size <= MAX_TABLES)
      this.keyspaces.set(keyspace.table, { ...noCounts(), keyspace })
    return this.keyspaces.get(keyspace.table)
  }
}

/** Every key that has a version. */
export function chainsIn({ keys, deletedKeys, expiredKeys }: Counts): number {
  return keys + deletedKeys + expiredKeys
}

function noCounts(): Counts {
  return {
    keys: 0,
    deletedKeys: 0,
    expiredKeys: 0,
    keysWithDeadline: 0,
    versions: 0,
    tombstones: 0,
    keyBytes: 0,
    valueBytes: 0,
  }
}

function addTo(counts: Counts, chain: Chain): void {
  const { expiresAt, expired, dropped } = chain.fate
  if (chain.isDeleted || dropped) counts.deletedKeys++
  else if (expired) counts.expiredKeys++
  else {
    counts.keys++
    if (expiresAt !== undefined) {
      counts.keysWithDeadline++
      counts.nextDeadline = Math.min(counts.nextDeadline ?? Infinity, expiresAt)
    }
  }
  counts.versions += chain.versions
  counts.tombstones += chain.tombstones
  counts.keyBytes += chain.key.length
  counts.valueBytes += chain.valueBytes
}
