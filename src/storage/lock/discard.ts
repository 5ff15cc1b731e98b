import { lstatSync, rmSync, unlinkSync } from 'node:fs'

/** Removes a file or folder of the lock if it can. A leftover is harmless, so failing to is no error. */
export function discard(path: string): void {
  try {
    const entry = lstatSync(path, { throwIfNoEntry: false })
    // The first `rmSync` loads a module, so an ordinary open and close do without it.
    if (entry?.isDirectory()) rmSync(path, { recursive: true, force: true })
    else if (entry !== undefined) unlinkSync(path)
  } catch {
    // If the disk is at fault, the next step that needs it reports that.
  }
}
