/**
 * The page store. LevelDB writes the pages into tables, and we read the tables ourselves:
 *
 *   write, remove -> LevelWriter -> LevelDB -> pages/*.ldb -> LevelReader -> get
 *
 * So a store that is only read never opens LevelDB. docs/durability.md lists the habits of LevelDB that this
 * guards against.
 */
import { ioError } from '../../errors.js'
import type { PageStore, StoredPage } from '../disk.js'
import type { Place } from '../place/place.js'
import { LevelHandle } from './leveldb/level-handle.js'
import { LevelReader } from './leveldb/level-reader.js'
import { LevelSite } from './leveldb/level-site.js'
import { LevelWriter } from './leveldb/level-writer.js'
import { Reclaimer } from './leveldb/reclaimer.js'
import { SLICE_MS } from './leveldb/table-screen.js'

export async function openLevelPages(
  directory: string,
  mode: 'create' | 'update',
  place?: Place,
): Promise<PageStore> {
  // First, because it is the one to say that a folder which is missing is damage.
  let reader = mode === 'update' ? new LevelReader(directory) : undefined
  let site: LevelSite | undefined
  let created: LevelHandle | undefined
  try {
    site = place && new LevelSite(place, directory)
    if (mode === 'create') created = await LevelHandle.open(directory, true, site)
    reader ??= new LevelReader(directory)
    site?.watch(reader)
    return new LevelPages(reader, created, site)
  } catch (error) {
    const explained = place?.explain(error) ?? error
    reader?.close()
    await created?.close()
    site?.close()
    throw explained
  }
}

class LevelPages implements PageStore {
  readonly #reader: LevelReader
  readonly #writer: LevelWriter
  readonly #reclaimer: Reclaimer
  readonly #site: LevelSite | undefined
  /** The lowest id that was written since the reader last caught up. */
  #firstUnseenId = Infinity

  constructor(reader: LevelReader, created: LevelHandle | undefined, site: LevelSite | undefined) {
    this.#site = site
    this.#reader = reader
    this.#writer = new LevelWriter(reader, created, site)
    this.#reclaimer = new Reclaimer(this.#writer, reader.directory)
  }

  get(id: number, allocate?: (length: number) => Buffer): Buffer | undefined {
    try {
      if (id >= this.#firstUnseenId) this.#catchUp()
      return this.#reader.get(id, allocate)
    } catch (error) {
      this.#site?.assertAtPath()
      throw error
    }
  }

  locate(id: number): string {
    this.#site?.assertAtPath()
    return this.#reader.locate(id)
  }

  async idsAbove(id: number): Promise<number[]> {
    if (this.#writer.hasOpened) this.#catchUp()
    return this.#reader.idsAbove(id, SLICE_MS)
  }

  filesAbove(id: number): number {
    return this.#reader.list.tables.filter(({ lastId }) => lastId > id).length
  }

  protect(rootId: number): void {
    this.#writer.rootId = rootId
  }

  async write(pages: readonly StoredPage[]): Promise<void> {
    await this.#attempt('write to', this.#writer.write(pages))
    for (const { id, bytes } of pages) {
      this.#firstUnseenId = Math.min(this.#firstUnseenId, id)
      this.#reclaimer.afterWrite(bytes.length)
    }
  }

  remove(ids: readonly number[]): Promise<void> {
    return this.#attempt('write to', this.#writer.remove(ids))
  }

  async settle(): Promise<void> {
    await this.#attempt('write to', this.#writer.flush())
    this.#firstUnseenId = Infinity
  }

  async reclaim(liveBytes: number): Promise<void> {
    await this.#attempt('compact', this.#reclaimer.reclaim(liveBytes))
    await this.#attempt('compact', this.#writer.rest())
  }

  compact(): Promise<void> {
    return this.#attempt('compact', this.#writer.compactIds({ firstId: 0, lastId: Number.MAX_SAFE_INTEGER }))
  }

  async close(): Promise<void> {
    // Resting only saves the next open some time, and a checkpoint has reported whatever stops it.
    await this.#writer.rest().catch(() => {})
    this.#reader.close()
    await this.#attempt('close', this.#writer.close())
    this.#site?.close()
  }

  #catchUp(): void {
    try {
      this.#reader.catchUp()
    } catch (error) {
      throw ioError(`read ${this.#reader.directory}`, error)
    }
    this.#firstUnseenId = Infinity
  }

  #attempt(verb: string, work: Promise<void>): Promise<void> {
    return work.catch((error: unknown) => {
      throw ioError(`${verb} ${this.#reader.directory}`, this.#site?.place.explain(error) ?? error)
    })
  }
}
