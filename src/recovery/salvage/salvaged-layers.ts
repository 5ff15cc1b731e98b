import type { Bytes } from '../../bytes.js'
import { contains, type KeyRange, keyAfter, overlaps, union } from '../../mvcc/key-range.js'
import { firstIndex } from '../../mvcc/search.js'
import { type Cursor, type Horizons, interleave, isCollected, type Version } from '../../mvcc/version.js'
import type { Memtable } from '../../mvcc/versions/memtable/memtable.js'
import { comparePlaces } from '../../mvcc/versions/tree/page-summary.js'
import { appendHole, type Hole, hasHoleAt, type SalvagedTree } from './salvaged-tree.js'

export interface Layers {
  readonly main: SalvagedTree
  readonly recent: SalvagedTree
  readonly log: Memtable
}

/** What is left of the rows, or of the derived entries: two trees with holes, and the commits that follow them. */
export class SalvagedLayers {
  /** Of both trees, in order. */
  readonly holes: Hole[] = []
  /** Of the trees. All later versions come from the log, which has whole commits. */
  readonly lastCommitTs: number
  readonly #layers: Layers
  readonly #horizons: Horizons
  readonly #doubts: readonly KeyRange[]

  constructor(layers: Layers, lastCommitTs: number, horizons: Horizons) {
    const { main, recent } = layers
    this.lastCommitTs = lastCommitTs
    this.#layers = layers
    this.#horizons = horizons
    this.#doubts = union([...main.doubts, ...recent.doubts])
    const byStart = (a: Hole, b: Hole): number => Number(a.first > b.first) - Number(a.first < b.first)
    for (const hole of [...main.holes, ...recent.holes].sort(byStart)) appendHole(this.holes, hole)
  }

  hasHoleAt(key: Bytes): boolean {
    return hasHoleAt(this.holes, key)
  }

  hasHoleIn(range: KeyRange): boolean {
    return this.holes.some(({ first, last }) =>
      overlaps(range, { low: first, high: last === undefined ? last : keyAfter(last) }),
    )
  }

  /** The range around `key` in which the trees may have lost any key's newest version, if there is one. */
  doubtAt(key: Bytes): KeyRange | undefined {
    const doubts = this.#doubts
    const after = firstIndex(doubts.length, (at) => doubts[at].low > key)
    return after > 0 && contains(doubts[after - 1], key) ? doubts[after - 1] : undefined
  }

  hasDoubtIn(range: KeyRange): boolean {
    return this.#doubts.some((doubt) => overlaps(doubt, range))
  }

  /** By key and timestamp, without garbage. Unless it `keepsStale`, no chain ends in what a lost version replaced. */
  versions(range: KeyRange, keepsStale: boolean): Cursor {
    const stored = this.#stored(range, keepsStale)
    return interleave({ next: () => stored.next().value }, this.#layers.log.versions(range))
  }

  *#stored(range: KeyRange, keepsStale: boolean): Generator<Version, undefined> {
    const { main, recent, log } = this.#layers
    const horizons = this.#horizons
    const unless = (mayBeStale: (key: Bytes) => boolean | undefined) => (version: Version) =>
      version.ts <= this.lastCommitTs &&
      (keepsStale || !mayBeStale(version.key) || log.peek(version.key, Infinity) !== undefined)
    // A hole in the recent tree may have held a newer version of any key in its range.
    const older = main.versions(
      range,
      unless((key) => main.staleKeys.get(key) || hasHoleAt(recent.holes, key)),
    )
    const newer = recent.versions(
      range,
      unless((key) => recent.staleKeys.get(key)),
    )
    const all = interleave({ next: () => older.next().value }, { next: () => newer.next().value })
    for (let version = all.next(); version !== undefined; ) {
      let next = all.next()
      // A guessed page may repeat what another has.
      while (next !== undefined && comparePlaces(next, version) <= 0) next = all.next()
      const successorTs = next?.key === version.key ? next.ts : Infinity
      if (!isCollected(horizons, version.ts, version.isTombstone, successorTs)) yield version
      else if (version.isTombstone) horizons.purges?.note(version.key, version.ts)
      version = next
    }
  }
}

/** Each version, with the timestamp of its key's next one, or `Infinity`. */
export function* withSuccessors(versions: Cursor): Generator<[Version, number]> {
  for (let version = versions.next(); version !== undefined; ) {
    const next = versions.next()
    yield [version, next?.key === version.key ? next.ts : Infinity]
    version = next
  }
}
