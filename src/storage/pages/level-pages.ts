/** The page store on LevelDB. docs/durability.md lists the habits of LevelDB that this guards against. */
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { type GetOptions, Level } from 'level'
import { corruption, ioError, type MvccError, messageOf } from '../../errors.js'
import { MiB } from '../../limits.js'
import type { PageStore, StoredPage } from '../disk.js'
import { LevelGuard } from './level-guard.js'

/** In Node, `level` is classic-level, but its types offer only what a browser has too. */
type NodeLevel = Level<Buffer, Buffer> & {
  compactRange(start: Buffer, end: Buffer): Promise<void>
  getProperty(name: string): string
}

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
  const level = new Level<Buffer, Buffer>(directory, {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    createIfMissing,
    // Uncompressed pages are quicker to fetch, and salvage can find them in a damaged table.
    compression: false,
    writeBufferSize: 16 * MiB,
    maxFileSize: 32 * MiB,
  })
  try {
    await level.open()
  } catch (error) {
    custody?.finish()
    throw diagnose(error instanceof Error && error.cause ? error.cause : error, reportedAs)
  }
  return new LevelPages(level as NodeLevel, reportedAs, custody)
}

/** LevelDB reports a missing or shortened file as an I/O error, but it is damage. */
function diagnose(error: unknown, place: string): MvccError {
  const message = messageOf(error)
  if (!/Corruption|No such file|Invalid argument/.test(message)) return ioError(`read ${place}`, error)
  const named = /(\d+\.(?:ldb|log)|MANIFEST-\d+|CURRENT)/.exec(message)?.[1]
  const file = named === undefined || place.endsWith('.ldb') ? place : join(place, named)
  return corruption(file, `LevelDB says "${message}"`, { cause: error })
}

class LevelPages implements PageStore {
  readonly #level: NodeLevel
  readonly #directory: string
  readonly #custody: Custody | undefined
  /** After one failed write LevelDB goes on acknowledging writes that it then loses. */
  #writeFailure: MvccError | undefined

  constructor(level: NodeLevel, directory: string, custody: Custody | undefined) {
    this.#level = level
    this.#directory = directory
    this.#custody = custody
  }

  get(id: number): Buffer | undefined {
    try {
      return this.#level.getSync(keyOf(id), UNCACHED)
    } catch (error) {
      throw diagnose(error, this.locate(id))
    }
  }

  locate(id: number): string {
    const key = keyOf(id).toString('latin1')
    const unescaped = (text: string): string =>
      text.replace(/\\x([0-9a-f]{2})/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
    // Tables are listed newest level first, and a page sinks, so the last that spans it most likely has it.
    const table = [
      ...this.#level.getProperty('leveldb.sstables').matchAll(/^ (\d+):\d+\['(.*)' @ .* \.\. '(.*)' @ /gm),
    ].findLast(([, , first, last]) => unescaped(first) <= key && key <= unescaped(last))
    return table === undefined ? this.#directory : join(this.#directory, `${table[1].padStart(6, '0')}.ldb`)
  }

  async idsAbove(id: number): Promise<number[]> {
    try {
      const keys = await this.#level.keys({ gt: keyOf(id), lt: keyOf(Number.MAX_SAFE_INTEGER) }).all()
      return keys.filter((key) => key.length === 8).map((key) => Number(key.readBigUInt64BE()))
    } catch (error) {
      throw diagnose(error, this.#directory)
    }
  }

  write(pages: readonly StoredPage[]): Promise<void> {
    return this.#change((batch) => {
      for (const { id, bytes } of pages) batch.put(keyOf(id), bytes)
    })
  }

  remove(ids: readonly number[]): Promise<void> {
    return this.#change((batch) => {
      for (const id of ids) batch.del(keyOf(id))
    })
  }

  /** Any compaction starts by writing LevelDB's memtable to a table. No page has id 0, so it ends there. */
  settle(): Promise<void> {
    return this.#level.compactRange(keyOf(0), keyOf(0))
  }

  compact(): Promise<void> {
    return this.#level.compactRange(keyOf(0), keyOf(Number.MAX_SAFE_INTEGER))
  }

  async accept(): Promise<void> {
    this.#custody?.release()
  }

  async close(): Promise<void> {
    await this.#level.close()
    this.#custody?.finish()
  }

  async #change(fill: (batch: ReturnType<NodeLevel['batch']>) => void): Promise<void> {
    if (this.#writeFailure !== undefined) throw this.#writeFailure
    try {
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
