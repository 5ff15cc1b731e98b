import { close, closeSync, openSync, readSync } from 'node:fs'
import { codeOf, ioError } from '../../../errors.js'
import { retryWhileHeldSync } from '../../held-files.js'

/** Enough for 4 GiB of tables. Beyond that, a read may pay a few microseconds for an open. */
export const MAX_OPEN_FILES = 512
const CLOSED = -1

/** The files that have a descriptor, in the order in which they got it. */
export type FilePool = Set<PooledFile>

export function isSystemError(error: unknown): boolean {
  return /^E[A-Z]+$/.test(String(codeOf(error)))
}

export function closeFiles(pool: FilePool): void {
  for (const file of pool) file.close()
}

/** A file that is opened when it is read, and closed when its pool needs the room. */
export class PooledFile {
  readonly path: string
  readonly #pool: FilePool
  #descriptor = CLOSED

  constructor(path: string, pool: FilePool) {
    this.path = path
    this.#pool = pool
  }

  /** Gives how much it read, which is less than `length` only at the end of the file. */
  read(into: Buffer, at: number, length: number, position: number): number {
    if (this.#descriptor === CLOSED) this.#open()
    let done = 0
    try {
      while (done < length) {
        const read = readSync(this.#descriptor, into, at + done, length - done, position + done)
        if (read === 0) break
        done += read
      }
    } catch (error) {
      // The system's error for a bad sector names no file.
      throw isSystemError(error) ? ioError(`read ${this.path}`, error) : error
    }
    return done
  }

  /** The next read opens the file again. */
  close(): void {
    if (!this.#pool.delete(this)) return
    closeSync(this.#descriptor)
    this.#descriptor = CLOSED
  }

  /** The last close of a removed file frees its space, which takes too long for the main thread. */
  closeRemoved(): void {
    if (!this.#pool.delete(this)) return
    close(this.#descriptor, () => {})
    this.#descriptor = CLOSED
  }

  #open(): void {
    if (this.#pool.size >= MAX_OPEN_FILES) this.#pool.values().next().value?.close()
    try {
      // Windows also refuses a file that LevelDB is removing just now. A moment later it is missing.
      this.#descriptor = retryWhileHeldSync(() => openSync(this.path, 'r'))
    } catch (error) {
      if (codeOf(error) !== 'EMFILE') throw error
      closeFiles(this.#pool)
      this.#descriptor = openSync(this.path, 'r')
    }
    this.#pool.add(this)
  }
}
