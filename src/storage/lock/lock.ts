/**
 * One holder for a store, and nothing to clean up by hand after it dies. An opener takes, in order:
 *
 *   gate         keeps out the other threads of this process
 *   kernel lock  keeps out other processes, and dies with this one
 *   heartbeat    shows the holder to tools that cannot see its process
 *   owner file   tells everyone else who the holder is
 *
 * No file's contents or age can refuse an opener: only something that a live process holds open can.
 */
import { realpathSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { ioError, MvccError } from '../../errors.js'
import { LOG_DIRECTORY, MANIFEST_FILE, PAGES_DIRECTORY } from '../format.js'
import { handOver, makeForOwner } from '../handover.js'
import { mayBeHeldOnWindows, retryWhileHeld } from '../held-files.js'
import { NEW_MANIFEST_FILE } from '../manifest.js'
import { monotonicMs } from '../place/place.js'
import { claimLock, type Lock } from './claim.js'
import { resetKernelLock } from './kernel-lock.js'
import { isAlive } from './liveness.js'
import { type Holder, hasOwnerFile, readOwner } from './owner.js'
import { spendReserve } from './reserve.js'

export type { Holder, Lock }

/** Everything the lock writes is inside this folder of the store. */
export const LOCK_DIRECTORY = 'mvccdb.lock'
const STORE_ENTRIES = [LOCK_DIRECTORY, MANIFEST_FILE, NEW_MANIFEST_FILE, LOG_DIRECTORY, PAGES_DIRECTORY]

/** How long to wait, whatever the timeout, for a rival that is halfway through taking or dropping the lock. */
const SETTLE_MS = 2000
const MAX_PAUSE_MS = 50
/** More than one, because a rival's repair can spoil our next attempt. */
const MAX_REPAIRS = 4

/** Locks an existing directory. Rejects with `MVCC_LOCKED` if it is still held after `timeoutMs`, or `MVCC_IO`. */
export async function acquireLock(directory: string, timeoutMs: number): Promise<Lock> {
  try {
    return await contend(realpathSync.native(directory), timeoutMs)
  } catch (error) {
    throw ioError(`lock ${directory}`, error)
  }
}

async function contend(directory: string, timeoutMs: number): Promise<Lock> {
  const folder = join(directory, LOCK_DIRECTORY)
  const deadlineMs = monotonicMs() + timeoutMs
  let unsettledMs = 0
  for (let attempt = 1; ; attempt++) {
    const lock = await retryWhileHeld(() => claimOrRepair(folder), mayBeHeldOnWindows)
    // Even an attempt that is refused leaves a file of LevelDB's.
    handOver(directory, lock === undefined ? [LOCK_DIRECTORY] : STORE_ENTRIES)
    if (lock !== undefined) return lock
    const pauseMs = jitteredPauseMs(attempt)
    const remainingMs = deadlineMs - monotonicMs()
    if (remainingMs > 0) {
      await sleep(Math.min(pauseMs, remainingMs))
      continue
    }
    const owner = readOwner(folder)
    if (unsettledMs >= SETTLE_MS || (owner && isAlive(folder, owner))) throw lockedError(directory, owner)
    unsettledMs += pauseMs
    await sleep(pauseMs)
  }
}

async function claimOrRepair(folder: string): Promise<Lock | undefined> {
  for (let repairs = 0; ; repairs++) {
    try {
      makeForOwner(folder, 'folder')
      return await claimLock(folder)
    } catch (error) {
      if (repairs === MAX_REPAIRS) throw error
      // LevelDB's errors do not tell damage from a full disk reliably, and both cures are harmless.
      resetKernelLock(folder)
      spendReserve(folder)
      await sleep(jitteredPauseMs(repairs * 2))
    }
  }
}

/** Random, so that rivals who both stepped back do not meet again. */
function jitteredPauseMs(attempt: number): number {
  return 1 + Math.random() * Math.min(2 ** attempt, MAX_PAUSE_MS)
}

function lockedError(directory: string, holder: Holder | undefined): MvccError {
  const who =
    holder === undefined
      ? 'a holder that has not recorded its name'
      : `process ${holder.pid} on ${holder.host} since ${holder.since}`
  return new MvccError(
    'MVCC_LOCKED',
    `The store at ${directory} is locked by ${who}. Close it there first, or set lockTimeoutMs to wait.`,
  )
}

/**
 * Who holds a store now, and whether its last holder went without releasing it. This writes nothing and never
 * opens the kernel lock's file, so it is safe in a read-only folder and in the holder's own process.
 */
export function inspectLock(directory: string): { holder: Holder | undefined; abandoned: boolean } {
  const folder = join(directory, LOCK_DIRECTORY)
  try {
    if (!hasOwnerFile(folder)) return { holder: undefined, abandoned: false }
    const owner = readOwner(folder)
    if (owner && isAlive(folder, owner)) {
      return { holder: { pid: owner.pid, host: owner.host, since: owner.since }, abandoned: false }
    }
    // A holder that released the lock while we looked did not abandon it.
    return { holder: undefined, abandoned: hasOwnerFile(folder) && readOwner(folder)?.gate === owner?.gate }
  } catch (error) {
    throw ioError(`inspect the lock of ${directory}`, error)
  }
}
