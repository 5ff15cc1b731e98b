/** Counts the keys that a dump will list, which its header needs first. */
import type { Bytes } from '../../bytes.js'
import { ALL_KEYS, type KeyRange } from '../key-range.js'
import type { Steps } from '../steps.js'
import { type Cursor, type Horizons, interleave, isCollected, NO_VERSIONS } from '../version.js'
import type { AnyRef } from '../versions/tree/page-ref.js'
import type { VersionStore } from '../versions/version-store.js'
import { HistoryScan } from './history-scan.js'

const VERSIONS_PER_STEP = 256

/**
 * The keys that have a version up to the snapshot which collection has left. A chain counts where it ends. The
 * caller holds the horizons still, and checkpoints may come between the steps.
 */
export function* countChains(store: VersionStore, snapshotTs: number, horizons: Horizons): Steps<number> {
  /** Of each key in the range, its version in each layer over the main tree, oldest first. */
  const newerIn = (range: KeyRange): Cursor =>
    [store.trees.recent, ...store.memtables]
      .filter((layer) => layer.hasVersionsAt(snapshotTs))
      .reduce((older, layer) => interleave(older, layer.visible(range, false, snapshotTs)), NO_VERSIONS)

  const serves = (ref: AnyRef, low: Bytes): boolean =>
    ref.key === low && ref.maxTs <= snapshotTs && ref.purgeTs > horizons.purgeHorizon

  /** The keys that the newer layers add to those of a page, less those they end. `undefined` if there are many. */
  const changeTo = (range: KeyRange): number | undefined => {
    const versions = newerIn(range)
    let change = 0
    for (let seen = 0, version = versions.next(); version !== undefined; seen++) {
      if (seen === VERSIONS_PER_STEP) return undefined
      const { key, ts, isTombstone } = version
      version = versions.next()
      if (version?.key === key) continue
      if (!isCollected(horizons, ts, isTombstone, Infinity)) change++
      if (store.trees.versions.peek(key, Infinity) !== undefined) change--
    }
    return change
  }

  /** The stretch from `low` that one reference stands for, and its keys if the reference can tell them. */
  const stretchFrom = (low: Bytes): { range: KeyRange; keys?: number } => {
    const tree = store.trees.versions
    const indexAt = tree.root.floor(low, Infinity)
    const indexRange = { low, high: tree.indexes.at(indexAt + 1)?.key }
    if (indexAt < 0) return { range: indexRange }
    const index = tree.indexes[indexAt]
    if (serves(index, low) && newerIn(indexRange).next() === undefined)
      return { range: indexRange, keys: index.keys }
    const children = tree.children(index)
    const child = children.refs[children.floor(low, Infinity)]
    const range = { low, high: tree.pageStartAfter(low) }
    const change = serves(child, low) ? changeTo(range) : undefined
    return { range, keys: change === undefined ? undefined : child.keys + change }
  }

  let count = 0
  for (let low: Bytes | undefined = ALL_KEYS.low; low !== undefined; yield) {
    const { range, keys } = stretchFrom(low)
    count += keys ?? (yield* countByWalking(new HistoryScan(store, range, snapshotTs, horizons)))
    low = range.high
  }
  return count
}

function* countByWalking(versions: HistoryScan): Steps<number> {
  let count = 0
  let lastKey: Bytes | undefined
  for (let seen = 1, version = versions.next(); version !== undefined; version = versions.next()) {
    if (version.key !== lastKey) count++
    lastKey = version.key
    if (++seen % VERSIONS_PER_STEP === 0) yield
  }
  return count
}
