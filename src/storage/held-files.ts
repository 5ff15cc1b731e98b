/**
 * Windows, and a share that it serves, refuse to open, replace or remove a file that another program holds. A virus
 * scanner or an indexer lets go soon, so we try again. The last error is passed on as it is.
 */
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../errors.js'

const HELD_CODES: readonly unknown[] = ['EPERM', 'EBUSY', 'EACCES']
/** LevelDB gives the reason only as text, in the user's language. */
const LEVEL_CODES: readonly unknown[] = ['LEVEL_IO_ERROR', 'LEVEL_LOCKED']
/** One second in all, which is also how late a true lack of rights is reported: its codes are the same. */
const PAUSES_MS = [1, 4, 15, 30, 50, 100, 200, 300, 300]

function hasHeldCode(error: unknown): boolean {
  return HELD_CODES.includes(codeOf(error))
}

/** For a step that is costly to repeat. On other systems such an error nearly always lasts. */
export function mayBeHeldOnWindows(error: unknown): boolean {
  return process.platform === 'win32' && (hasHeldCode(error) || LEVEL_CODES.includes(codeOf(error)))
}

export async function retryWhileHeld<Result>(
  action: () => Promise<Result>,
  mayBeHeld = hasHeldCode,
): Promise<Result> {
  for (const pauseMs of PAUSES_MS) {
    try {
      return await action()
    } catch (error) {
      if (!mayBeHeld(error)) throw error
    }
    await sleep(pauseMs)
  }
  return action()
}

/** It stops the event loop, so it waits only on Windows. */
export function retryWhileHeldSync<Result>(action: () => Result): Result {
  for (const pauseMs of PAUSES_MS) {
    try {
      return action()
    } catch (error) {
      if (!mayBeHeldOnWindows(error)) throw error
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pauseMs)
  }
  return action()
}
