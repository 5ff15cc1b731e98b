import type { AnyRef, DataRef, IndexRef, PageSource } from '../../mvcc/versions/tree/page-ref.js'

/** About what the objects around a page, or one reference in an index, take on the heap. */
const OBJECT_BYTES = 256
/** A checkpoint holds two memtables and makes much garbage, so the cache gives up some room meanwhile. */
const SHARE_DURING_CHECKPOINT = 0.7

function memoryOf({ content }: AnyRef): number {
  if (content === undefined) return 0
  if (Buffer.isBuffer(content)) return content.length + OBJECT_BYTES
  return content.reduce((sum, child) => sum + OBJECT_BYTES + child.key.length, 0)
}

/**
 * Bounds the pages in memory with the clock algorithm. A cached page hangs on its reference, so a hit never
 * comes here: it only sets `used`. An evicted page stays valid for whoever is reading it.
 */
export class PageCache implements PageSource {
  bytes = 0
  pagesRead = 0
  /** Hears of each failed read, even one that the reader then swallows. */
  onError: ((error: unknown) => void) | undefined
  readonly #source: PageSource
  readonly #capacityBytes: number
  readonly #resident: AnyRef[] = []
  #hand = 0

  constructor(source: PageSource, capacityBytes: number) {
    this.#source = source
    this.#capacityBytes = capacityBytes
  }

  loadData(ref: DataRef): Buffer {
    const page = this.#fetch(() => this.#source.loadData(ref))
    ref.content = page
    this.admit(ref)
    return page
  }

  loadIndex(ref: IndexRef): readonly DataRef[] {
    const children = this.#fetch(() => this.#source.loadIndex(ref))
    ref.content = children
    this.admit(ref)
    return children
  }

  /** Takes charge of a page that is in memory and can be fetched again. */
  admit(ref: AnyRef): void {
    if (ref.content === undefined || ref.cacheSlot >= 0) return
    ref.cacheSlot = this.#resident.push(ref) - 1
    const bytes = memoryOf(ref)
    this.bytes += bytes
    // It could not stay, and must not drive out everything else first.
    if (bytes > this.#capacityBytes) this.evict(ref)
    this.#shrinkTo(this.#capacityBytes)
  }

  evict(ref: AnyRef): void {
    if (ref.cacheSlot < 0) return
    const last = this.#resident.pop() as AnyRef
    if (last !== ref) {
      this.#resident[ref.cacheSlot] = last
      last.cacheSlot = ref.cacheSlot
    }
    this.bytes -= memoryOf(ref)
    ref.cacheSlot = -1
    ref.content = undefined
  }

  /** For a page that is being replaced. If room is short it goes, and not a page that the merge has yet to read. */
  makeWay(ref: AnyRef): void {
    if (this.bytes > SHARE_DURING_CHECKPOINT * this.#capacityBytes) this.evict(ref)
    this.shrinkForCheckpoint()
  }

  /** It stops a little above the share, so that replaced pages are the first to go. */
  shrinkForCheckpoint(): void {
    this.#shrinkTo((SHARE_DURING_CHECKPOINT + 0.05) * this.#capacityBytes)
  }

  evictFrom(firstId: number): void {
    for (const ref of this.#resident.filter(({ id }) => id >= firstId)) this.evict(ref)
  }

  #shrinkTo(limitBytes: number): void {
    while (this.bytes > limitBytes) {
      if (++this.#hand >= this.#resident.length) this.#hand = 0
      const candidate = this.#resident[this.#hand]
      if (candidate.used) candidate.used = false
      else this.evict(candidate)
    }
  }

  #fetch<Content>(load: () => Content): Content {
    this.pagesRead++
    try {
      return load()
    } catch (error) {
      this.onError?.(error)
      throw error
    }
  }
}
