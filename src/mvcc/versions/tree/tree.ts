/**
 * Checkpointed versions, by key and timestamp. A tree never changes: a checkpoint makes a new one that shares
 * every untouched page.
 *
 *   root -> index pages -> data pages -> a page for each large value
 */
import type { Bytes } from '../../../bytes.js'
import type { Steps } from '../../steps.js'
import type { Version } from '../../version.js'
import { mayHold } from './key-filter.js'
import { entryAt, entryCount, findSlot, fits, valueRefsIn } from './page.js'
import type { DataRef, IndexRef, PageSource } from './page-ref.js'
import { versionAt } from './page-version.js'
import { RefList } from './ref-list.js'

export class Tree {
  readonly root: RefList<IndexRef>
  readonly source: PageSource

  constructor(indexes: readonly IndexRef[], source: PageSource) {
    this.root = new RefList(indexes)
    this.source = source
  }

  get indexes(): readonly IndexRef[] {
    return this.root.refs
  }

  total(field: 'bytes' | 'versions'): number {
    return this.indexes.reduce((sum, index) => sum + index[field], 0)
  }

  /** The first key of the first data page that starts after `key`. */
  pageStartAfter(key: Bytes): Bytes | undefined {
    const indexAt = this.root.floor(key, Infinity)
    const children = indexAt < 0 ? undefined : this.children(this.indexes[indexAt])
    return (children?.refs.at(children.floor(key, Infinity) + 1) ?? this.indexes.at(indexAt + 1))?.key
  }

  children(ref: IndexRef): RefList<DataRef> {
    ref.used = true
    return ref.content ?? this.source.loadIndex(ref)
  }

  /** The page, checked throughout. It is good until the next page is read. */
  peekPage(ref: DataRef): Buffer {
    ref.used = true
    const page = ref.content ?? this.source.loadData(ref)
    if (!ref.isChecked) this.source.checkData(ref, page)
    return page
  }

  /** `peekPage`, for a caller that keeps the page or a version in it. */
  page(ref: DataRef): Buffer {
    const page = this.peekPage(ref)
    ref.memory = undefined
    return page
  }

  /** The newest version of `key` at or before `snapshotTs`. Its value is good until the next page is read. */
  peek(key: Bytes, snapshotTs: number): Version | undefined {
    const indexAt = this.root.floor(key, snapshotTs)
    if (indexAt < 0) return undefined
    const children = this.children(this.root.refs[indexAt])
    const ref = children.refs[children.floor(key, snapshotTs)]
    // In format 1 a page of one version may be huge, and its reference already says whose it is.
    if (ref.versions === 1 && ref.key !== key) return undefined
    if (ref.filter !== undefined && !mayHold(ref.filter, key)) return undefined
    // Checking every entry would take a third of the time of a miss, so only the one that is found is checked.
    ref.used = true
    const page = ref.content ?? this.source.glanceAtData(ref)
    if (!ref.isChecked && entryCount(page) > page.length) this.source.checkData(ref, page)
    const slot = findSlot(page, key, snapshotTs)
    if (slot < 0) return undefined
    if (!ref.isChecked && !fits(page, entryAt(page, slot), entryAt(page, slot + 1)))
      this.source.checkData(ref, page)
    return versionAt(page, slot, this.source, key)
  }

  /** Reads and checks every page. */
  *preload(): Steps {
    for (const index of this.indexes) {
      for (const ref of this.children(index).refs) {
        const page = this.peekPage(ref)
        for (const value of valueRefsIn(page)) this.source.loadValue(value)
        yield
      }
    }
  }
}
