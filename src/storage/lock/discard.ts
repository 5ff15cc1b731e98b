import { rmSync } from 'node:fs'

/** Removes a file or folder of the lock if it can. A leftover is harmless, so failing to is no error. */
export function discard(path: string): void {
  try {
    rmSync(path, { recursive: true, force: true })
  } catch {
    // If the disk is at fault, the next step that needs it reports that.
  }
}
