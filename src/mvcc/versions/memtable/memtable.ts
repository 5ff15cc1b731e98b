import type { Bytes } from '../../../bytes.js'
import type { KeyRange } from '../../key-range.js'
import { firstIndex } from '../../search.js'
import type { CommitRecord, Cursor, Version } from '../../version.js'
import type { Chain } from './chain.js'
import { CommitList } from './commit-list.js'
import { SortedChains } from './sorted-chains.js'

/** A tiny version still costs this much in objects, so it must count that much towards a checkpoint. */
const MIN_VERSION_BYTES = 128

export function weightOf(key: Bytes, valueLength: number): number {
  return Math.max(MIN_VERSION_BYTES, key.length + valueLength)
}

/** The versions committed since a checkpoint: by key, in key order, and by commit. */
export class Memtable {
  readonly #chains = new SortedChains()
  readonly commits = new CommitList()
  /** The chain and the timestamp of each overwrite, ascending: where trimming will find garbage, and when. */
  readonly #overwritten: Chain[] = []
  readonly #overwrittenAt: number[] = []
  /** All that was ever added. Trimming does not lower it, because the log keeps those versions. */
  writtenBytes = 0
  versionCount = 0

  get keyCount(): number {
    return this.#chains.size
  }

  chain(key: Bytes): Chain | undefined {
    return this.#chains.find(key)
  }

  apply(commit: CommitRecord): void {
    const { ts, keys, values } = commit
    for (let i = 0; i < keys.length; i++) this.add(keys[i], ts, values[i])
    this.commits.add(commit)
  }

  /** `ts` must be above the key's earlier versions. */
  add(key: Bytes, ts: number, value: Bytes | undefined): void {
    const overwritten = this.#chains.add(key, ts, value)
    if (overwritten !== undefined) {
      this.#overwritten.push(overwritten)
      this.#overwrittenAt.push(ts)
    }
    this.versionCount++
    this.writtenBytes += weightOf(key, value === undefined ? 0 : value.length)
  }

  /**
   * Forgets the commits at or before `horizon`, and the versions they replaced in up to `maxChains` chains.
   * Tombstones stay: they may hide a version in the tree.
   */
  trim(horizon: number, maxChains: number): void {
    this.commits.dropThrough(horizon)
    const stamps = this.#overwrittenAt
    const due = firstIndex(Math.min(stamps.length, maxChains), (index) => stamps[index] > horizon)
    stamps.splice(0, due)
    for (const chain of this.#overwritten.splice(0, due)) this.versionCount -= chain.trim(horizon)
  }

  /** For each key in the range, its newest version at or before `snapshotTs`, tombstones included. */
  visible(range: KeyRange, reverse: boolean, snapshotTs: number): Cursor {
    const nextChain = this.#chains.walk(range, reverse)
    return {
      next(): Version | undefined {
        for (let chain = nextChain(); chain !== undefined; chain = nextChain()) {
          const version = chain.at(snapshotTs)
          if (version !== undefined) return version
        }
        return undefined
      },
    }
  }

  /** Every version in the range, by key and timestamp. Of the key `range.low`, only those after `afterTs`. */
  versions(range: KeyRange, afterTs = 0): Cursor {
    const nextChain = this.#chains.walk(range, false)
    let chain = nextChain()
    let lastTs = chain?.key === range.low ? afterTs : 0
    return {
      next(): Version | undefined {
        while (chain !== undefined) {
          const version = chain.after(lastTs)
          if (version !== undefined) {
            lastTs = version.ts
            return version
          }
          chain = nextChain()
          lastTs = 0
        }
        return undefined
      },
    }
  }
}
