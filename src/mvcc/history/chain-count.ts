/** Counts the keys that a dump will list, which its header needs first. */
import type { Bytes } from '../../bytes.js'
import { ALL_KEYS, type KeyRange } from '../key-range.js'
import type { Steps } from '../steps.js'
import type { Horizons } from '../version.js'
import type { AnyRef } from '../versions/tree/page-ref.js'
import type { VersionStore } from '../versions/version-store.js'
import { HistoryScan } from './history-scan.js'

/**
 * The keys that have a version up to the snapshot which collection has left. A chain counts where it ends. The
 * caller holds the horizons still, and checkpoints may come between the steps.
 */
export function* countChains(store: VersionStore, snapshotTs: number, horizons: Horizons): Steps<number> {
  /** A reference serves if no purge and no snapshot cuts through it, and no newer layer overlaps it. */
  const serves = (ref: AnyRef, range: KeyRange): boolean =>
    ref.key === range.low &&
    ref.maxTs <= snapshotTs &&
    ref.purgeTs > horizons.purgeHorizon &&
    [...store.memtables, store.trees.recent].every(
      (layer) => layer.visible(range, false, snapshotTs).next() === undefined,
    )

  /** The longest stretch from `low` that one reference stands for, or else what is left of a data page. */
  const stretchFrom = (low: Bytes): { range: KeyRange; ref?: AnyRef } => {
    const tree = store.trees.versions
    const indexAt = tree.root.floor(low, Infinity)
    const index = tree.indexes[indexAt]
    const indexRange = { low, high: tree.indexes.at(indexAt + 1)?.key }
    if (indexAt < 0 || serves(index, indexRange)) return { range: indexRange, ref: index }
    const children = tree.children(index)
    const childAt = children.floor(low, Infinity)
    const child = children.refs[childAt]
    const range = { low, high: children.refs.at(childAt + 1)?.key ?? indexRange.high }
    return { range, ref: serves(child, range) ? child : undefined }
  }

  let count = 0
  for (let low: Bytes | undefined = ALL_KEYS.low; low !== undefined; yield) {
    const { range, ref } = stretchFrom(low)
    count += ref?.keys ?? (yield* countByWalking(new HistoryScan(store, range, snapshotTs, horizons)))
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
    if (++seen % 256 === 0) yield
  }
  return count
}
