import type { Bytes } from '../../../bytes.js'
import { firstIndex } from '../../search.js'
import type { Version } from '../../version.js'
import { KeyList } from './key-list.js'
import { findInPage } from './page.js'
import type { AnyRef, DataRef, IndexRef, PageSource } from './page-ref.js'

/** Made at a list's first search, and gone when the list is evicted. */
const searchable = new WeakMap<readonly AnyRef[], KeyList<AnyRef>>()

/** The last page that starts at or before (`key`, `ts`), or -1. */
export function floorRef(refs: readonly AnyRef[], key: Bytes, ts: number): number {
  let list = searchable.get(refs)
  if (list === undefined) {
    list = new KeyList(refs)
    searchable.set(refs, list)
  }
  const last = list.countThrough(key) - 1
  if (last < 0 || refs[last].ts <= ts || refs[last].key !== key) return last
  // The key's chain starts this page with a later version, and may span many pages before it.
  return firstIndex(last, (index) => refs[index].ts > ts && refs[index].key === key) - 1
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
    // A page of one version may be huge, and its reference already says whose it is.
    if (ref.versions === 1 && ref.key !== key) return undefined
    return findInPage(this.page(ref), key, snapshotTs)
  }
}
