import type { Bytes } from '../../bytes.js'
import type { Version } from '../version.js'
import { compareKey, entryAt, floorSlot, versionAt } from './page.js'
import type { AnyRef, DataRef, IndexRef, PageSource } from './page-ref.js'

/** The last page that starts at or before (`key`, `ts`), or -1. */
export function floorRef(refs: readonly AnyRef[], key: Bytes, ts: number): number {
  let low = 0
  let high = refs.length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (key < refs[middle].key) high = middle
    else low = middle + 1
  }
  if (low === 0 || refs[low - 1].ts <= ts || refs[low - 1].key !== key) return low - 1
  // The key's chain starts this page with a later version, and may span many pages before it.
  high = low - 1
  low = 0
  while (low < high) {
    const middle = (low + high) >>> 1
    if (refs[middle].ts > ts && refs[middle].key === key) high = middle
    else low = middle + 1
  }
  return low - 1
}

/** Checkpointed versions: an immutable list of index pages, each naming data pages. */
export class Tree {
  readonly indexes: readonly IndexRef[]
  readonly source: PageSource

  constructor(indexes: readonly IndexRef[], source: PageSource) {
    this.indexes = indexes
    this.source = source
  }

  get isEmpty(): boolean {
    return this.indexes.length === 0
  }

  children(ref: IndexRef): readonly DataRef[] {
    ref.used = true
    return ref.content ?? this.source.loadIndex(ref)
  }

  page(ref: DataRef): Buffer {
    ref.used = true
    return ref.content ?? this.source.loadData(ref)
  }

  /** The newest version of `key` at or before `snapshotTs`. */
  find(key: Bytes, snapshotTs: number): Version | undefined {
    const indexAt = floorRef(this.indexes, key, snapshotTs)
    if (indexAt < 0) return undefined
    const children = this.children(this.indexes[indexAt])
    const ref = children[floorRef(children, key, snapshotTs)]
    const page = this.page(ref)
    const slot = floorSlot(page, ref.key, key, snapshotTs)
    return compareKey(page, entryAt(page, slot), key, 0) === 0 ? versionAt(page, slot, key) : undefined
  }
}
