/**
 * The authority on who holds a store: a file lock, which the kernel drops when its process dies. Node has no
 * call for one, so we borrow the lock of an empty LevelDB. Call this only from inside the gate.
 */
import { chmodSync, lstatSync, mkdirSync, rmdirSync, type Stats, unlinkSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate } from 'node:timers'
import { codeOf, messageOf } from '../../errors.js'
import { throwIfSyncIsUnsupported } from '../directory-sync.js'
import { LOCK_FILE, makeForOwner } from '../handover.js'
import { underFreeSpelling } from '../place/free-spelling.js'
import { listEntriesSync } from '../system-entries.js'
import { discard } from './discard.js'
import { loadEmptyLevel } from './empty-level.js'

const KERNEL_FOLDER = 'kernel'
/** LevelDB says "locked" for every failure of the locking call, even on a file system that has no locks. */
const LOCKS_UNAVAILABLE = /no locks available|not supported|not implemented/i

export interface KernelLock {
  close(): Promise<void>
}

/** Only to be looked at: to open and close it would drop the lock. */
export function kernelLockFile(folder: string): string {
  return join(folder, KERNEL_FOLDER, LOCK_FILE)
}

/** Gives `undefined` if someone else has the lock. `meanwhile` runs once LevelDB's thread is at work. */
export async function takeKernelLock(folder: string, meanwhile: () => void): Promise<KernelLock | undefined> {
  const location = join(folder, KERNEL_FOLDER)
  const makeLevel = await loadEmptyLevel()
  makeForOwner(location, 'folder')
  mkdirSync(location, { recursive: true })
  // LevelDB would remove whatever looks like its own from the folder that the link leads to.
  if (lstatSync(location).isSymbolicLink()) throw new Error(`${location} is a symbolic link`)
  makeForOwner(join(location, LOCK_FILE), 'file')
  setImmediate(meanwhile)
  try {
    return await underFreeSpelling(location, async (spelling) => {
      const level = makeLevel(spelling)
      await level.open()
      return level
    })
  } catch (error) {
    const cause = (error instanceof Error && error.cause) || error
    if (isHeldByAnother(cause, location)) return undefined
    throwIfSyncIsUnsupported(cause, location)
    throw cause
  }
}

function isHeldByAnother(error: unknown, location: string): boolean {
  if (codeOf(error) !== 'LEVEL_LOCKED' || LOCKS_UNAVAILABLE.test(messageOf(error))) return false
  if (process.platform !== 'win32') return true
  // There, to lock is to open, so LevelDB also says "locked" of a file that nobody could open for writing.
  const file = lstatSync(join(location, LOCK_FILE))
  return file.isFile() && (file.mode & 0o200) !== 0
}

/**
 * Clears whatever damage keeps the LevelDB from opening. A rival may take the lock meanwhile: it needs none
 * of the other files, but a LOCK that is a file must stay, or the next opener would lock a different file.
 */
export function resetKernelLock(folder: string): void {
  const location = join(folder, KERNEL_FOLDER)
  try {
    const kernel = lstatSync(location)
    if (!kernel.isDirectory()) {
      unlinkSync(location)
      return
    }
    addRights(location, kernel, 0o700)
    for (const name of listEntriesSync(location)) {
      if (name !== LOCK_FILE) discard(join(location, name))
    }
    const lockFile = join(location, LOCK_FILE)
    const lock = lstatSync(lockFile)
    if (lock.isFile()) addRights(lockFile, lock, 0o600)
    else if (lock.isDirectory()) rmdirSync(lockFile)
    else unlinkSync(lockFile)
  } catch {
    // The next attempt reports what is still wrong.
  }
}

/** A store may be shared with a group, whose rights must stay and whose members may not change a mode. */
function addRights(path: string, { mode }: Stats, rights: number): void {
  if ((mode & rights) !== rights) chmodSync(path, mode | rights)
}
