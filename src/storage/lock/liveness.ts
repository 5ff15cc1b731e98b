/**
 * Judges whether an owner is alive without touching the kernel lock. It takes the best evidence that the system gives:
 *
 *   its gate is open      Linux, for a process of the same user or if we are root; Windows
 *   its process's start   Linux, for another user's process; macOS and other systems with `ps`
 *   its heartbeat         another container or host, and whatever the above leave open
 *
 * A pid alone proves nothing, because it is used again. The last is an estimate, so this serves reports and messages,
 * and never decides who gets the lock.
 */
import { closeSync, lstatSync, openSync } from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { codeOf } from '../../errors.js'
import { gateState } from './gate.js'
import { recentHeartbeatMs } from './heartbeat.js'
import { type Owner, ownPidNamespace } from './owner.js'
import { startOf } from './process-start.js'

/** How long after its process Node may start. After a slower start, the heartbeat decides. */
const LAUNCH_MS = 1000
/** libuv's `UV_FS_O_EXLOCK`, for which Node has no name: on Windows, open a file only if nobody else has it open. */
const OPEN_ALONE = 0x1000_0000

export function isAlive(folder: string, owner: Owner): boolean {
  const state = gateState(folder, owner.gate)
  if (state === 'held') return true
  const gate = join(folder, owner.gate)
  const file = lstatSync(gate, { bigint: true, throwIfNoEntry: false })
  const isSameStore = file !== undefined && String(file.ino) === owner.gateInode
  if (!isSameStore) return false
  const beatMs = recentHeartbeatMs(folder, owner.gate)
  const sharesOurPids = owner.host === hostname() && owner.pidNamespace === ownPidNamespace()
  if (!sharesOurPids) return beatMs !== undefined
  if (state === 'dropped') return false
  const start = startOf(owner.pid)
  if (start === 'gone') return false
  const isOpen = isOpenOnWindows(gate)
  if (isOpen !== undefined) return isOpen
  if (start === 'unknown') return beatMs !== undefined
  const { startedAtMs = Number.NaN } = owner
  if (start.earliestMs <= startedAtMs && startedAtMs <= start.latestMs + LAUNCH_MS) return true
  // The clock may have been set since. But a process that is younger than the last beat did not make it.
  return beatMs !== undefined && start.earliestMs <= beatMs
}

/** Whether any process has the file open, or `undefined` if there is no telling. */
function isOpenOnWindows(path: string): boolean | undefined {
  if (process.platform !== 'win32') return undefined
  let descriptor: number
  try {
    descriptor = openSync(path, OPEN_ALONE)
  } catch (error) {
    return codeOf(error) === 'EBUSY' ? true : undefined
  }
  try {
    // A runtime or a file system that ignores the flag lets us in twice.
    closeSync(openSync(path, OPEN_ALONE))
    return undefined
  } catch (error) {
    return codeOf(error) === 'EBUSY' ? false : undefined
  } finally {
    closeSync(descriptor)
  }
}
