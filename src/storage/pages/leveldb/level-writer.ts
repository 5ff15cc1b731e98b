/**
 * Changes the pages through LevelDB, which it opens at the first change. Pages and markers never share a table:
 * new pages then overlap nothing and sink unread, and the markers stay above them in small tables.
 */
import type { StoredPage } from '../../disk.js'
import { Pacer } from '../../pacer.js'
import { assertLeadsToRoot, removeLeftovers } from './before-open.js'
import { type Arrival, bytesOf, isCompactionDue } from './compaction-reach.js'
import { LevelHandle, TABLE_BYTES } from './level-handle.js'
import type { LevelReader } from './level-reader.js'
import type { LevelSite } from './level-site.js'
import type { LogFile } from './log-file.js'
import type { Compactable } from './reclaimer.js'
import type { IdRange, ListedTable } from './table-list.js'
import { SLICE_MS, TableScreen } from './table-screen.js'

/** More than an entry adds to its value, in LevelDB's memory or in a table. */
const ENTRY_BYTES = 64
/** A larger sweep is flushed, or every reader would have to index it. */
const MAX_LOGGED_REMOVAL_BYTES = 1024 * ENTRY_BYTES
const SPARE_MANIFEST_BYTES = 8 * 1024
/** Twice what a new MANIFEST takes for a table. */
const MANIFEST_BYTES_PER_TABLE = 96

export class LevelWriter implements Compactable {
  /** The page that the files must lead to before LevelDB may touch them, or 0. */
  rootId = 0
  readonly #reader: LevelReader
  readonly #site: LevelSite | undefined
  #screen: TableScreen | undefined
  #level: LevelHandle | undefined
  /** The tables at the last flush, and all that LevelDB was given since. */
  #flushed: readonly ListedTable[] = []
  #arrival: Arrival | undefined
  #unsettledIds: number[] = []

  /** `created` is the open LevelDB of a new store. */
  constructor(reader: LevelReader, created?: LevelHandle, site?: LevelSite) {
    this.#reader = reader
    this.#site = site
    this.#level = created
    if (created !== undefined) this.#screen = new TableScreen(reader.directory, [])
  }

  /** Until then the files are as the reader first found them. */
  get hasOpened(): boolean {
    return this.#screen !== undefined
  }

  tables(): readonly ListedTable[] {
    return this.#reader.list.tables
  }

  async write(pages: readonly StoredPage[]): Promise<void> {
    if (this.#arrival?.isAscending === false) await this.flush()
    const ids = pages.map(({ id }) => id)
    const bytes = pages.reduce((sum, page) => sum + page.bytes.length, 0)
    const level = await this.#admit(ids, bytes, true)
    await this.#change(level.put(pages))
    for (const id of ids) this.#unsettledIds.push(id)
  }

  async remove(ids: readonly number[]): Promise<void> {
    // A marker must not outlast a power cut that takes the pages before it: their ids would be used again.
    if (this.#unsettledIds.length > 0) await this.flush()
    const level = await this.#admit(ids, 0, false)
    await this.#change(level.remove(ids))
    if (ids.includes(this.rootId)) this.rootId = 0
  }

  /** Throws unless the reader then finds in tables every page that was written. */
  async flush(): Promise<void> {
    const level = await this.#open()
    await level.flush()
    await this.#change(this.#confirmFlush(level))
  }

  async compactIds(range: IdRange): Promise<void> {
    const level = await this.#open()
    await this.#screen?.clear(this.#flushed, this.#arrival, range)
    await level.compact(range)
    await this.#change(this.#confirmFlush(level))
  }

  /** Leaves the directory quick to open, and LevelDB with nothing to do that the next process would start over. */
  async rest(): Promise<void> {
    if (this.#level === undefined) return
    if ((this.#arrival?.bytes ?? 0) > MAX_LOGGED_REMOVAL_BYTES) await this.flush()
    this.#reader.catchUp()
    // The MANIFEST grows with every flush and compaction, and LevelDB starts a new one only when it opens.
    const { manifestBytes, tables } = this.#reader.list
    if (manifestBytes >= SPARE_MANIFEST_BYTES + MANIFEST_BYTES_PER_TABLE * tables.length) {
      await this.close()
      await this.#open()
    }
    // A flush waits for the compaction that is running.
    for (let before = ''; isCompactionDue(this.tables()) && before !== layoutOf(this.tables()); ) {
      before = layoutOf(this.tables())
      await this.flush()
    }
  }

  async close(): Promise<void> {
    const level = this.#level
    this.#level = undefined
    await level?.close()
  }

  async #open(): Promise<LevelHandle> {
    if (this.#level !== undefined) return this.#level
    const reader = this.#reader
    this.#site?.place.assertOurs()
    reader.catchUp()
    if (this.rootId !== 0) assertLeadsToRoot(reader, this.rootId)
    this.#screen ??= new TableScreen(reader.directory, this.tables())
    await this.#screen.clear(this.tables(), arrivalFrom(reader.logs))
    await removeLeftovers(this.#site?.location() ?? reader.directory, reader.list)
    this.#level = await LevelHandle.open(reader.directory, false, this.#site)
    await this.#change(this.#confirmFlush(this.#level))
    return this.#level
  }

  /** Screens what LevelDB could compact once it has these entries too. */
  async #admit(ids: readonly number[], valueBytes: number, isAscending: boolean): Promise<LevelHandle> {
    const level = await this.#open()
    const arrival = grown(this.#arrival, ids, valueBytes, isAscending)
    await this.#screen?.clear(this.#flushed, arrival)
    this.#arrival = arrival
    return level
  }

  /** An open and a compaction flush too. If this fails, the screen no longer knows what LevelDB could reach. */
  async #confirmFlush(level: LevelHandle): Promise<void> {
    const ids = this.#unsettledIds
    const lastId = ids.at(-1)
    // A log that is still in use after a flush has nothing, unless the flush failed.
    this.#reader.catchUp()
    let isFlushed = this.#reader.logs.every(({ places }) => places.size === 0)
    if (lastId !== undefined) isFlushed &&= await level.hasTablesFrom(lastId)
    const pacer = new Pacer(SLICE_MS)
    for (let at = 0; at < ids.length && isFlushed; at++) {
      isFlushed = this.#reader.hasInTables(ids[at])
      if (at % 64 === 0 && pacer.isDue) await pacer.pause()
    }
    if (!isFlushed) throw new Error('LevelDB did not write its table. The disk may be full')
    this.#unsettledIds = []
    this.#flushed = this.tables()
    this.#arrival = undefined
    // It is the new root, or at least newer than any.
    this.rootId = lastId ?? this.rootId
  }

  /**
   * After one failed write LevelDB goes on acknowledging writes that it then loses. So the next change opens it anew,
   * which recovers as after a kill, and writes again all that a failed sync may have missed.
   */
  async #change(change: Promise<void>): Promise<void> {
    try {
      await change
    } catch (error) {
      await this.close().catch(() => {})
      throw error
    }
  }
}

function grown(
  arrival: Arrival | undefined,
  ids: Iterable<number>,
  valueBytes: number,
  isAscending: boolean,
): Arrival {
  let { firstId, lastId, bytes } = arrival ?? { firstId: Infinity, lastId: 0, bytes: 0 }
  for (const id of ids) {
    firstId = Math.min(firstId, id)
    lastId = Math.max(lastId, id)
    bytes += ENTRY_BYTES
  }
  bytes += valueBytes
  return { firstId, lastId, bytes, isAscending, tableCount: Math.ceil(bytes / (TABLE_BYTES / 2)) }
}

/** LevelDB turns each log into tables of its own as it opens. */
function arrivalFrom(logs: readonly LogFile[]): Arrival | undefined {
  const used = logs.filter(({ places }) => places.size > 0)
  if (used.length === 0) return undefined
  const arrival = grown(
    undefined,
    used.flatMap(({ places }) => [...places.keys()]),
    bytesOf(used),
    false,
  )
  return { ...arrival, tableCount: arrival.tableCount + used.length - 1 }
}

function layoutOf(tables: readonly ListedTable[]): string {
  return tables.map(({ level, number }) => `${level}:${number}`).join()
}
