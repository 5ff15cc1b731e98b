import type { Bytes } from '../../../bytes.js'
import type { Horizons } from '../../version.js'

/** What a parent knows of a page, and of all that lies under it, without reading it. */
export interface PageSummary {
  /** The key and timestamp of the first version. */
  readonly key: Bytes
  readonly ts: number
  readonly bytes: number
  readonly versions: number
  /** The lowest `horizon` that collects something here, or `Infinity`. */
  readonly collectTs: number
  /** The oldest tombstone, or `Infinity`. */
  readonly purgeTs: number
}

export class PageRef<Content> implements PageSummary {
  readonly key: Bytes
  readonly ts: number
  /** Present while the page is in memory. */
  content: Content | undefined
  /** For the cache: whether it was read lately, and its place there. */
  used = false
  cacheSlot = -1
  readonly id: number
  readonly checksum: number
  readonly bytes: number
  readonly versions: number
  readonly collectTs: number
  readonly purgeTs: number

  constructor(summary: PageSummary, id: number, checksum: number, content?: Content) {
    this.key = summary.key
    this.ts = summary.ts
    this.content = content
    this.id = id
    this.checksum = checksum
    this.bytes = summary.bytes
    this.versions = summary.versions
    this.collectTs = summary.collectTs
    this.purgeTs = summary.purgeTs
  }
}

export type DataRef = PageRef<Buffer>
export type IndexRef = PageRef<readonly DataRef[]>
export type AnyRef = DataRef | IndexRef

/** Fetches pages that are not in memory. */
export interface PageSource {
  loadData(ref: DataRef): Buffer
  loadIndex(ref: IndexRef): readonly DataRef[]
}

/** Takes the pages of a new tree, and hears which pages of the old one it no longer has. */
export interface PageSink {
  /** Memory for a data page, which comes back filled in to `writeData`. */
  allocate(length: number): Buffer
  writeData(page: Buffer, summary: PageSummary): DataRef
  writeIndex(children: readonly DataRef[], summary: PageSummary): IndexRef
  discard(ref: AnyRef): void
}

/** Work that pauses often, so that its driver can let other work run. */
export type Steps<Result = void> = Generator<void, Result, void>

export interface TreeShape {
  readonly pageBytes: number
  /** Data pages under one index page. */
  readonly fanout: number
}

export function holdsGarbage(page: PageSummary, horizons: Horizons): boolean {
  return page.collectTs <= horizons.horizon || page.purgeTs <= horizons.purgeHorizon
}

/** There must be at least one child. */
export function summarize(children: readonly PageSummary[]): PageSummary {
  const summary = { key: children[0].key, ts: children[0].ts, bytes: 0, versions: 0 }
  let collectTs = Infinity
  let purgeTs = Infinity
  for (const child of children) {
    summary.bytes += child.bytes
    summary.versions += child.versions
    collectTs = Math.min(collectTs, child.collectTs)
    purgeTs = Math.min(purgeTs, child.purgeTs)
  }
  return { ...summary, collectTs, purgeTs }
}
