import type { ValueRef } from '../../mvcc/versions/tree/page.js'
import { type DataRef, type IndexRef, Page, type PageSource } from '../../mvcc/versions/tree/page-ref.js'
import { RefList } from '../../mvcc/versions/tree/ref-list.js'
import { PageMemory } from './page-memory.js'
import type { PageReader } from './page-reader.js'

/** About what the objects around a page, or one reference in an index, take on the heap. */
const OBJECT_BYTES = 320
/** A glance at a page is remembered for this many misses for each page in the cache. */
const GLANCE_MEMORY = 1 / 4

export type AnyPage = Page<Buffer | RefList<DataRef>>

function memoryOf({ content }: AnyPage): number {
  if (content instanceof RefList)
    return content.refs.reduce(
      (sum, child) => sum + OBJECT_BYTES + child.key.length + (child.filter?.length ?? 0),
      0,
    )
  return content === undefined ? 0 : content.length + OBJECT_BYTES
}

/**
 * Bounds the pages in memory. The oldest goes first, unless it was read since it last came up. A cached page
 * hangs on its reference, so a hit never comes here: it only sets `used`.
 */
export class PageCache implements PageSource {
  bytes = 0
  pagesRead = 0
  /** Hears of each failed read, even one that the reader then swallows. */
  onError: ((error: unknown) => void) | undefined
  readonly memory = new PageMemory()
  readonly #reader: PageReader
  readonly #capacityBytes: number
  /** By id, oldest first. */
  readonly #resident = new Map<number, AnyPage>()
  /** Only ever asked while there are pages, so it never ends. A new one would step over every deleted entry. */
  #oldest: Iterator<AnyPage> | undefined
  /** Ids of pages that a checkpoint is replacing. They go before any other. */
  #replaced: number[] = []

  constructor(reader: PageReader, capacityBytes: number) {
    this.#reader = reader
    this.#capacityBytes = capacityBytes
  }

  loadData(ref: DataRef): Buffer {
    this.pagesRead++
    try {
      const page = this.#reader.fetchData(ref, this.memory.allocate)
      ref.content = page
      ref.memory = this.memory.behind(page)
      this.admit(ref)
      return page
    } catch (error) {
      throw this.#reported(error)
    }
  }

  /**
   * A full cache takes the page only if it was wanted a moment ago too. Most pages that scattered gets ask for are not
   * asked for again, and keeping them would take longer and drive out those that are.
   */
  glanceAtData(ref: DataRef): Buffer {
    const isWantedAgain =
      ref.glancedAt > 0 && this.pagesRead - ref.glancedAt <= this.#resident.size * GLANCE_MEMORY
    if (isWantedAgain || this.bytes + ref.bytes + 2 * OBJECT_BYTES <= this.#capacityBytes)
      return this.loadData(ref)
    ref.glancedAt = ++this.pagesRead
    try {
      return this.#reader.fetchData(ref, this.memory.scratch)
    } catch (error) {
      throw this.#reported(error)
    }
  }

  checkData(ref: DataRef, page: Buffer): void {
    try {
      this.#reader.checkData(ref, page)
      ref.isChecked = true
    } catch (error) {
      throw this.#reported(error)
    }
  }

  loadIndex(ref: IndexRef): RefList<DataRef> {
    const refs = this.#fetch(() => this.#reader.loadIndex(ref))
    // Its children may have outlasted it here.
    const children = new RefList(refs.map((child) => (this.#find(child) as DataRef | undefined) ?? child))
    ref.content = children
    this.admit(ref)
    return children
  }

  loadValue(ref: ValueRef): Buffer {
    const cached = this.#find(ref)
    if (cached !== undefined) {
      cached.used = true
      return cached.content as Buffer
    }
    const value = this.#fetch(() => this.#reader.loadValue(ref))
    this.admit(new Page(ref, value))
    return value
  }

  /** Takes charge of a page that is in memory and can be fetched again. */
  admit(page: AnyPage): void {
    const bytes = memoryOf(page)
    if (bytes > this.#capacityBytes) {
      // It could not stay, and must not drive out everything else first.
      page.content = undefined
      page.memory = undefined
      return
    }
    this.evict(page.id)
    while (this.bytes + bytes > this.#capacityBytes) this.#evictOne()
    page.used = false
    this.#resident.set(page.id, page)
    this.bytes += bytes
  }

  evict(id: number): void {
    const page = this.#resident.get(id)
    if (page === undefined) return
    this.#resident.delete(id)
    this.bytes -= memoryOf(page)
    if (page.memory !== undefined) this.memory.free(page.memory)
    page.content = undefined
    page.memory = undefined
  }

  evictFrom(firstId: number): void {
    for (const id of this.#resident.keys()) if (id >= firstId) this.evict(id)
    this.forgetReplaced()
  }

  noteReplaced(id: number): void {
    if (this.#resident.has(id)) this.#replaced.push(id)
  }

  /** For the end of a checkpoint. */
  forgetReplaced(): void {
    this.#replaced = []
    // An iterator that is left standing keeps every table that the Map has outgrown since.
    this.#oldest = undefined
  }

  #evictOne(): void {
    const replaced = this.#replaced.pop()
    if (replaced !== undefined) {
      this.evict(replaced)
      return
    }
    this.#oldest ??= this.#resident.values()
    const page = this.#oldest.next().value as AnyPage
    if (page.used) {
      page.used = false
      this.#resident.delete(page.id)
      this.#resident.set(page.id, page)
    } else this.evict(page.id)
  }

  #find({ id, checksum }: ValueRef | DataRef): AnyPage | undefined {
    const page = this.#resident.get(id)
    return page?.checksum === checksum ? page : undefined
  }

  #fetch<Content>(load: () => Content): Content {
    this.pagesRead++
    try {
      return load()
    } catch (error) {
      throw this.#reported(error)
    }
  }

  #reported(error: unknown): unknown {
    this.onError?.(error)
    return error
  }
}
