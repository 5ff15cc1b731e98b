import { removeWithoutWaiting } from '../remove.js'

/** Removes a file or folder of the lock if it can. A leftover is harmless, so failing to is no error. */
export function discard(path: string): void {
  try {
    // A rival may have it open for as long as it holds the store.
    removeWithoutWaiting(path)
  } catch {
    // If the disk is at fault, the next step that needs it reports that.
  }
}
