import { MiB } from '../../../src/limits.js'
import { assertNotLive, findStore } from '../../../src/recovery/offline.js'
import { openOnDisk } from '../../../src/recovery/open.js'
import { defaultEnvironment } from '../../../src/storage/environment.js'
import { isGuestIn } from '../../../src/storage/handover.js'
import type { Store } from '../../../src/storage/store.js'

/** Opens an existing store as its owner. It keeps its stored `retain`. */
export async function openToWrite(path: string): Promise<Store> {
  const { directory } = await findStore(path)
  assertNotLive(directory)
  // If we are killed, the owner must be able to read what LevelDB has just made. Its folder is private.
  if (isGuestIn(directory)) process.umask(0o022)
  return openOnDisk(defaultEnvironment, directory, {
    relaxed: false,
    blocking: false,
    retain: undefined,
    cacheBytes: 16 * MiB,
    checkpointBytes: 64 * MiB,
    preload: false,
    createIfMissing: false,
    lockTimeoutMs: 0,
    maxTransactionMs: Infinity,
  })
}
