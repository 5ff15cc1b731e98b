import { setImmediate } from 'node:timers/promises'
import { MiB } from '../../../src/limits.js'
import type { Cursor, Version } from '../../../src/mvcc/version.js'

const BATCH_VERSIONS = 1024
const BATCH_BYTES = MiB

/** Pauses between batches, because a signal is handled only when the event loop turns. */
export async function* inBatches(cursor: Cursor, limit = Infinity): AsyncGenerator<Version[], void> {
  for (let left = limit; left > 0; await setImmediate()) {
    const batch: Version[] = []
    try {
      for (let bytes = 0; left > 0 && batch.length < BATCH_VERSIONS && bytes < BATCH_BYTES; left--) {
        const version = cursor.next()
        if (version === undefined) return
        batch.push(version)
        bytes += version.key.length + version.valueLength
      }
    } finally {
      // What came before damage is sound, and is given before the error.
      if (batch.length > 0) yield batch
    }
  }
}
