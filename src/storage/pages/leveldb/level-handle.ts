/** The few calls that we make of LevelDB itself. None of them reads a page, or takes its lock on the main thread. */
import { join } from 'node:path'
import type { Level } from 'level'
import { codeOf, corruption, ioError, messageOf } from '../../../errors.js'
import { MiB } from '../../../limits.js'
import { throwIfSyncIsUnsupported } from '../../directory-sync.js'
import type { StoredPage } from '../../disk.js'
import { onFirstUse } from '../../first-use.js'
import { handOver, LOCK_FILE, makeForOwner } from '../../handover.js'
import { mayBeHeldOnWindows, retryWhileHeld } from '../../held-files.js'
import type { LevelSite } from './level-site.js'
import type { IdRange } from './table-list.js'

/** In Node, `level` is classic-level, but its types offer only what a browser has too. */
type NodeLevel = Level<Buffer, Buffer> & {
  compactRange(start: Buffer, end: Buffer): Promise<void>
  approximateSize(start: Buffer, end: Buffer): Promise<number>
}

export const TABLE_BYTES = 8 * MiB

const loadLevel = onFirstUse(() => import('level'))

const OPTIONS = {
  keyEncoding: 'buffer',
  valueEncoding: 'buffer',
  // Our reader takes a page as it lies, and salvage can find it in a damaged table.
  compression: false,
  // The least there is. A block ends with the entry that fills it, so a read fetches little but its page.
  blockSize: 1024,
  writeBufferSize: TABLE_BYTES,
  maxFileSize: TABLE_BYTES,
  // The least there is. LevelDB keeps each table that it writes mapped, for reads that never come.
  maxOpenFiles: 74,
}

/** Big-endian, so that new pages sort last. */
function keyOf(id: number, key = Buffer.allocUnsafe(8)): Buffer {
  key.writeUInt32BE(Math.floor(id / 2 ** 32), 0)
  key.writeUInt32BE(id % 2 ** 32, 4)
  return key
}

export class LevelHandle {
  readonly #level: NodeLevel
  readonly #directory: string
  readonly #site: LevelSite | undefined
  /** A batch copies each key as it is added. */
  readonly #key = Buffer.alloc(8)

  private constructor(level: NodeLevel, directory: string, site: LevelSite | undefined) {
    this.#directory = directory
    this.#site = site
    this.#level = level
  }

  static async open(directory: string, createIfMissing: boolean, site?: LevelSite): Promise<LevelHandle> {
    const { Level } = await loadLevel()
    const openAt = async (location: string): Promise<LevelHandle> => {
      makeForOwner(join(directory, LOCK_FILE), 'file')
      const level = new Level<Buffer, Buffer>(location, { ...OPTIONS, createIfMissing })
      await level.open().catch((error: Error) => {
        throw codeOf(error) === 'LEVEL_DATABASE_NOT_OPEN' ? error.cause : error
      })
      return new LevelHandle(level as NodeLevel, directory, site)
    }
    try {
      return await retryWhileHeld(() => site?.open(openAt) ?? openAt(directory), mayBeHeldOnWindows)
    } catch (error) {
      throw diagnose(error, directory)
    } finally {
      handOverFiles(directory, site)
    }
  }

  /** Not synced: the flush syncs the table, and the log is mostly removed before it has reached the disk. */
  put(pages: readonly StoredPage[]): Promise<void> {
    this.#site?.place.assertOurs()
    const batch = this.#level.batch()
    for (const { id, bytes } of pages) batch.put(keyOf(id, this.#key), bytes)
    return batch.write()
  }

  /** Synced, so that an old root is gone before the segments that follow it. */
  remove(ids: readonly number[]): Promise<void> {
    this.#site?.place.assertOurs()
    const batch = this.#level.batch()
    for (const id of ids) batch.del(keyOf(id, this.#key))
    return batch.write({ sync: true })
  }

  /**
   * Any compaction starts by writing LevelDB's memtable to a table, and waits for the compaction that is running.
   * No page has id 0, so it ends there. It reports no failure.
   */
  flush(): Promise<void> {
    return this.compact({ firstId: 0, lastId: 0 })
  }

  compact({ firstId, lastId }: IdRange): Promise<void> {
    this.#site?.place.assertOurs()
    return this.#level
      .compactRange(keyOf(firstId), keyOf(lastId))
      .finally(() => handOverFiles(this.#directory, this.#site))
  }

  /** LevelDB counts a table only once the MANIFEST is synced, whereas a reader sees it when that is written. */
  async hasTablesFrom(id: number): Promise<boolean> {
    return (await this.#level.approximateSize(keyOf(id), keyOf(Number.MAX_SAFE_INTEGER))) > 0
  }

  close(): Promise<void> {
    return this.#level.close().finally(() => handOverFiles(this.#directory, this.#site))
  }
}

/** Follows each call that may make files. Writes need none, because a flush or a close comes after them. */
function handOverFiles(directory: string, site: LevelSite | undefined): void {
  if (site?.place.failure === undefined) handOver(directory)
}

/** LevelDB reports a missing or shortened file as an I/O error, but it is damage. */
function diagnose(error: unknown, directory: string): Error {
  throwIfSyncIsUnsupported(error, directory)
  const message = messageOf(error)
  if (!/Corruption|No such file|Invalid argument/.test(message)) return ioError(`open ${directory}`, error)
  const named = /(\d+\.(?:ldb|log)|MANIFEST-\d+|CURRENT)(?::|$)/.exec(message)?.[1] ?? ''
  return corruption(join(directory, named), `LevelDB says "${message}"`, { cause: error })
}
