import type { Bytes } from '../../../bytes.js'
import type { ValueRef } from './page.js'
import type { PageSummary, Place } from './page-summary.js'
import type { RefList } from './ref-list.js'

/** What names a page. A crash can free an id for another page, so the checksum belongs to the name. */
export interface PageName {
  readonly id: number
  readonly checksum: number
}

export class Page<Content> implements PageName {
  /** Present while the page is in memory. */
  content: Content | undefined
  /** For the cache: whether it was read lately. */
  used = false
  /** For the cache: memory that may serve another page once this one is evicted. */
  memory: Buffer | undefined = undefined
  readonly id: number
  readonly checksum: number

  constructor({ id, checksum }: PageName, content?: Content) {
    this.content = content
    this.id = id
    this.checksum = checksum
  }
}

/** A page as its parent knows it. */
export class PageRef<Content> extends Page<Content> implements PageSummary {
  readonly key: Bytes
  readonly ts: number
  readonly versions: number
  readonly minTs: number
  readonly maxTs: number
  readonly keys: number
  readonly liveKeys: number
  readonly liveBytes: number
  readonly bytes: number
  readonly collectTs: number
  readonly purgeTs: number
  readonly filter: Bytes | undefined
  readonly isDerived: boolean
  /** Whether each entry of the content is known to be well-formed. */
  isChecked: boolean
  /** Where the next page started when this one's parent was read. */
  limit: Place | undefined = undefined
  /** A snapshot at which a scan found no value here, which the summary alone could not tell. */
  emptyAt = -1
  /** For the cache: when it was last read without being kept, or 0. */
  glancedAt = 0

  constructor(summary: PageSummary, name: PageName, content?: Content) {
    super(name, content)
    this.key = summary.key
    this.ts = summary.ts
    this.versions = summary.versions
    this.minTs = summary.minTs
    this.maxTs = summary.maxTs
    this.keys = summary.keys
    this.liveKeys = summary.liveKeys
    this.liveBytes = summary.liveBytes
    this.bytes = summary.bytes
    this.collectTs = summary.collectTs
    this.purgeTs = summary.purgeTs
    this.filter = summary.filter
    this.isDerived = summary.isDerived ?? false
    this.isChecked = content !== undefined
  }
}

export type DataRef = PageRef<Buffer>
export type IndexRef = PageRef<RefList<DataRef>>
export type AnyRef = DataRef | IndexRef

/** Fetches pages that are not in memory, and hangs them on their references. */
export interface PageSource {
  /** The page matches its checksum. Its entries are not checked until `checkData`. */
  loadData(ref: DataRef): Buffer
  /** `loadData` for one key. The page may not be kept, and is then good only until the next is read. */
  glanceAtData(ref: DataRef): Buffer
  checkData(ref: DataRef, page: Buffer): void
  loadIndex(ref: IndexRef): RefList<DataRef>
  loadValue(ref: ValueRef): Buffer
}

/** Takes the pages of a new tree, and hears which pages of the old one it no longer has. */
export interface PageSink {
  /** Memory for a data page, which comes back filled in to `writeData`. */
  allocate(length: number): Buffer
  writeData(page: Buffer, summary: PageSummary): DataRef
  writeIndex(children: RefList<DataRef>, summary: PageSummary): IndexRef
  /** Copies the value. */
  writeValue(value: Buffer): PageName
  discard(page: PageName): void
}

export interface TreeShape {
  readonly pageBytes: number
  /** Data pages under one index page. */
  readonly fanout: number
  /** Whether data pages get a key filter. */
  readonly hasFilters?: boolean
  readonly isDerived?: boolean
}
