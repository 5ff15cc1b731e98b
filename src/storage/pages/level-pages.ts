/** The page store on LevelDB. docs/durability.md lists the habits of LevelDB that this guards against. */
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { type GetOptions, Level } from 'level'
import { codeOf, corruption, ioError, MvccError, messageOf } from '../../errors.js'
import { MiB } from '../../limits.js'
import type { PageStore, StoredPage } from '../disk.js'
import { LevelGuard } from './level-guard.js'
import { type Compactable, Reclaimer } from './leveldb/reclaimer.js'
import { type IdRange, type ListedTable, parseTableReport } from './leveldb/table-list.js'
import { TableScreen } from './leveldb/table-screen.js'

/** In Node, `level` is classic-level, but its types offer only what a browser has too. */
type NodeLevel = Level<Buffer, Buffer> & {
  compactRange(start: Buffer, end: Buffer): Promise<void>
  getProperty(name: string): string
}

const LEVEL_OPTIONS = {
  keyEncoding: 'buffer',
  valueEncoding: 'buffer',
  // Uncompressed pages are quicker to fetch, and salvage can find them in a damaged table.
  compression: false,
  // LevelDB removes tables while it holds the lock that reads need, so large ones stall the event loop.
  writeBufferSize: 8 * MiB,
  maxFileSize: 8 * MiB,
}
/** A larger sweep is settled at close, or the next open would have to replay it. */
const MAX_REPLAYED_REMOVALS = 4096
const SYNCED = { sync: true }
const UNCACHED: GetOptions<Buffer, Buffer> & { fillCache: boolean } = { fillCache: false }

/** A Buffer, because `getSync` mishandles some string keys. Big-endian, so that new pages sort last. */
function keyOf(id: number): Buffer {
  const key = Buffer.allocUnsafe(8)
  key.writeUInt32BE(Math.floor(id / 2 ** 32), 0)
  key.writeUInt32BE(id % 2 ** 32, 4)
  return key
}

/** Looks after the directory's files around an open. */
export interface Custody {
  /** Where the files are kept as they were found, if not in the directory that errors name. */
  readonly originals?: string
  /** The store has proved sound. */
  release(): void
  /** LevelDB has closed, or has failed to open. */
  finish(): void
}

export async function openLevelPages(directory: string, mode: 'create' | 'update'): Promise<PageStore> {
  if (mode === 'create') return openLevel(directory, true, undefined)
  // Without CURRENT, LevelDB would only say that there is no database.
  const current = join(directory, 'CURRENT')
  if (!existsSync(current)) throw corruption(current, 'the file is missing')
  return openLevel(directory, false, new LevelGuard(directory))
}

/** `reportedAs` is the directory that errors name, when this one is a private copy of it. */
export async function openLevel(
  directory: string,
  createIfMissing: boolean,
  custody: Custody | undefined,
  reportedAs = directory,
): Promise<PageStore> {
  try {
    const screen = new TableScreen(directory, reportedAs, custody?.originals ?? reportedAs)
    if (!createIfMissing) screen.admit()
    const level = new Level<Buffer, Buffer>(directory, { ...LEVEL_OPTIONS, createIfMissing })
    await level.open()
    return new LevelPages(level as NodeLevel, reportedAs, screen, custody)
  } catch (error) {
    custody?.finish()
    throw diagnose(codeOf(error) === 'LEVEL_DATABASE_NOT_OPEN' ? (error as Error).cause : error, reportedAs)
  }
}

/** LevelDB reports a missing or shortened file as an I/O error, but it is damage. */
function diagnose(error: unknown, directory: string, suspect = (): string => directory): MvccError {
  if (error instanceof MvccError) return error
  const message = messageOf(error)
  if (!/Corruption|No such file|Invalid argument/.test(message))
    return ioError(`open or read ${directory}`, error)
  const named = /(\d+\.(?:ldb|log)|MANIFEST-\d+|CURRENT)(?::|$)/.exec(message)?.[1]
  const file = named === undefined ? suspect() : join(directory, named)
  return corruption(file, `LevelDB says "${message}"`, { cause: error })
}

class LevelPages implements PageStore, Compactable {
  readonly #level: NodeLevel
  readonly #directory: string
  readonly #screen: TableScreen
  readonly #reclaimer: Reclaimer
  readonly #custody: Custody | undefined
  /** After one failed write LevelDB goes on acknowledging writes that it then loses. */
  #writeFailure: MvccError | undefined
  #unsettledRemovals = 0

  constructor(level: NodeLevel, directory: string, screen: TableScreen, custody: Custody | undefined) {
    this.#screen = screen
    this.#reclaimer = new Reclaimer(this, directory)
    this.#level = level
    this.#directory = directory
    this.#custody = custody
  }

  get(id: number): Buffer | undefined {
    try {
      return this.#fetch(id)
    } catch (error) {
      throw diagnose(error, this.#directory, () => this.#screen.locate(id, false))
    }
  }

  locate(id: number): string {
    try {
      return this.#screen.locate(id, this.#fetch(id) !== undefined)
    } catch {
      return this.#screen.locate(id, false)
    }
  }

  async idsAbove(id: number): Promise<number[]> {
    try {
      this.#screen.beforeScanAbove(id)
      const keys = await this.#level.keys({ gt: keyOf(id), lt: keyOf(Number.MAX_SAFE_INTEGER) }).all()
      return keys.filter((key) => key.length === 8).map((key) => Number(key.readBigUInt64BE()))
    } catch (error) {
      throw diagnose(error, this.#directory)
    }
  }

  async write(pages: readonly StoredPage[]): Promise<void> {
    const totalBytes = pages.reduce((sum, { bytes }) => sum + bytes.length, 0)
    await this.#change(totalBytes, (batch) => {
      for (const { id, bytes } of pages) batch.put(keyOf(id), bytes)
    })
    this.#reclaimer.afterWrite(totalBytes)
  }

  async remove(ids: readonly number[]): Promise<void> {
    this.#unsettledRemovals += ids.length
    await this.#change(0, (batch) => {
      for (const id of ids) batch.del(keyOf(id))
    })
  }

  async reclaim(liveBytes: number): Promise<void> {
    await this.#reclaimer.reclaim(liveBytes).catch((error: unknown) => {
      throw ioError(`compact ${this.#directory}`, error)
    })
  }

  /** Any compaction starts by writing LevelDB's memtable to a table. No page has id 0, so it ends there. */
  settle(): Promise<void> {
    this.#unsettledRemovals = 0
    return this.#level.compactRange(keyOf(0), keyOf(0))
  }

  compact(): Promise<void> {
    return this.compactIds({ firstId: 0, lastId: Number.MAX_SAFE_INTEGER })
  }

  async compactIds(range: IdRange): Promise<void> {
    await this.#screen.beforeCompaction(range, this.tables()).catch((error: unknown) => {
      throw diagnose(error, this.#directory)
    })
    await this.#level.compactRange(keyOf(range.firstId), keyOf(range.lastId))
  }

  tables(): ListedTable[] {
    return parseTableReport(this.#level.getProperty('leveldb.sstables'))
  }

  async accept(): Promise<void> {
    this.#custody?.release()
  }

  async close(): Promise<void> {
    this.#screen.closeFiles()
    if (this.#unsettledRemovals > MAX_REPLAYED_REMOVALS && this.#writeFailure === undefined)
      await this.settle()
    await this.#level.close()
    this.#custody?.finish()
  }

  #fetch(id: number): Buffer | undefined {
    this.#screen.beforeRead(id)
    return this.#level.getSync(keyOf(id), UNCACHED)
  }

  async #change(bytes: number, fill: (batch: ReturnType<NodeLevel['batch']>) => void): Promise<void> {
    if (this.#writeFailure !== undefined) throw this.#writeFailure
    try {
      await this.#screen.beforeWrite(bytes)
      const batch = this.#level.batch()
      fill(batch)
      // Every batch, because a sync covers only LevelDB's current log file.
      await batch.write(SYNCED)
    } catch (error) {
      this.#writeFailure = ioError(`write to ${this.#directory} (reopen the store to try again)`, error)
      throw this.#writeFailure
    }
  }
}
