import { close, constants, fdatasync, fdatasyncSync, ftruncate, open, write, writeSync } from 'node:fs'
import * as fs from 'node:fs/promises'
import { basename, dirname, join, resolve, toNamespacedPath } from 'node:path'
import { promisify } from 'node:util'
import { codeOf } from '../errors.js'
import { syncDirectory } from './directory-sync.js'
import type { Disk, DiskFile } from './disk.js'
import { isFolderOfStore, makeForOwner } from './handover.js'
import { retryWhileHeld } from './held-files.js'
import { acquireLock } from './lock/lock.js'
import { openLevelPages } from './pages/level-pages.js'
import { listEntries, removeEntries } from './system-entries.js'

/** Copying this much into the page cache takes less time than a trip to the thread pool. */
const INLINE_WRITE_BYTES = 256 * 1024
const MAX_NAME_LENGTH = 255
/** As `'w'`, but a link that has the name must not cost the file that it leads to. */
const CREATE = constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC | constants.O_NOFOLLOW

const openFile = promisify(open)
const writeFile = promisify(write)
const truncateFile = promisify(ftruncate)
const closeFile = promisify(close)

/** On a bare descriptor: the promise API of `FileHandle` costs a tenth of a fast sync. */
class NodeFile implements DiskFile {
  readonly #descriptor: number

  constructor(descriptor: number) {
    this.#descriptor = descriptor
  }

  async write(bytes: Buffer, position: number): Promise<number> {
    if (bytes.length <= INLINE_WRITE_BYTES)
      return writeSync(this.#descriptor, bytes, 0, bytes.length, position)
    return (await writeFile(this.#descriptor, bytes, 0, bytes.length, position)).bytesWritten
  }

  sync(blocking = false): Promise<void> {
    return new Promise((done, fail) => {
      if (blocking) done(fdatasyncSync(this.#descriptor))
      else fdatasync(this.#descriptor, (error) => (error ? fail(error) : done()))
    })
  }

  truncate(length: number): Promise<void> {
    return truncateFile(this.#descriptor, length)
  }

  close(): Promise<void> {
    return closeFile(this.#descriptor)
  }
}

async function resolveLinks(path: string): Promise<string> {
  try {
    return await fs.realpath(path)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || dirname(path) === path) throw error
    const parent = await resolveLinks(dirname(path))
    if (process.platform === 'win32') await assertCouldExist(parent, basename(path))
    return join(parent, basename(path))
  }
}

/** Windows says "not found" where other systems say what is wrong with the path. */
async function assertCouldExist(parent: string, name: string): Promise<void> {
  const refusal = (code: string): Error =>
    Object.assign(new Error(`${code}: ${join(parent, name)}`), { code })
  if (name.length > MAX_NAME_LENGTH) throw refusal('ENAMETOOLONG')
  if ((await fs.stat(parent).catch(() => undefined))?.isFile()) throw refusal('ENOTDIR')
}

async function makeDirectory(path: string): Promise<string | undefined> {
  if (isFolderOfStore(path) && makeForOwner(path, 'folder')) return path
  const made = await fs.mkdir(path, { recursive: true, mode: 0o700 })
  if (made === undefined) return undefined
  // On Windows, Node may answer with `\\?\` in front. Callers compare the answer with their own path.
  for (let part = path; part !== dirname(part); part = dirname(part)) {
    if (toNamespacedPath(part) === made) return part
  }
  return made
}

export const nodeDisk: Disk = {
  resolve: (path) => resolveLinks(resolve(path)),
  list: (directory) =>
    listEntries(directory).catch((error: unknown) => {
      if (codeOf(error) === 'ENOENT') return undefined
      throw error
    }),
  readFile: (path) => retryWhileHeld(() => fs.readFile(path)),
  async open(path, mode) {
    if (mode === 'create') makeForOwner(path, 'file')
    return new NodeFile(await retryWhileHeld(() => openFile(path, mode === 'create' ? CREATE : 'r+', 0o600)))
  },
  rename: (from, to) => retryWhileHeld(() => fs.rename(from, to)),
  remove: removeEntries,
  removeIfEmpty: (directory) =>
    retryWhileHeld(() => fs.rmdir(directory)).catch((error: unknown) => {
      if (codeOf(error) !== 'ENOTEMPTY') throw error
    }),
  makeDirectory,
  syncDirectory,
  lock: acquireLock,
  openPages: openLevelPages,
}
