/**
 * Removes a file or a whole tree, if it is there, and follows no link. Never use `rmSync`: on Windows, in Node 23 to
 * 24.13, it does nothing or crashes on a path that is not ASCII. The asynchronous `rm` does not share its code.
 */
import { lstatSync, readdirSync, rmdirSync, unlinkSync } from 'node:fs'
import * as fs from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf } from '../errors.js'
import { retryWhileHeld, retryWhileHeldSync } from './held-files.js'

export function remove(path: string): Promise<void> {
  return retryWhileHeld(() => fs.rm(path, { recursive: true, force: true }))
}

export function removeSync(path: string): void {
  retryWhileHeldSync(() => removeWithoutWaiting(path))
}

export function removeWithoutWaiting(path: string): void {
  try {
    const entry = lstatSync(path, { throwIfNoEntry: false })
    if (entry?.isDirectory()) {
      for (const name of readdirSync(path)) removeWithoutWaiting(join(path, name))
      rmdirSync(path)
    } else if (entry !== undefined) unlinkSync(path)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error
  }
}
