import { setImmediate } from 'node:timers/promises'
import { MiB } from '../../../src/limits.js'
import type { Version } from '../../../src/mvcc/version.js'
import type { Batches } from './source.js'

const BATCH_ITEMS = 1024
const BATCH_BYTES = MiB

export function bytesOf(version: Version): number {
  return version.key.length + version.valueLength
}

/** Pauses between batches, because a signal is handled only when the event loop turns. */
export async function* inBatches<Item>(
  cursor: { next(): Item | undefined },
  weigh: (item: Item) => number,
  limit = Infinity,
): AsyncGenerator<Item[], void> {
  for (let left = limit; left > 0; await setImmediate()) {
    const batch: Item[] = []
    try {
      for (let bytes = 0; left > 0 && batch.length < BATCH_ITEMS && bytes < BATCH_BYTES; left--) {
        const item = cursor.next()
        if (item === undefined) return
        batch.push(item)
        bytes += weigh(item)
      }
    } finally {
      // What came before damage is sound, and is given before the error.
      if (batch.length > 0) yield batch
    }
  }
}

export async function* filtered(versions: Batches, keeps: (version: Version) => boolean): Batches {
  for await (const batch of versions) {
    const kept = batch.filter(keeps)
    if (kept.length > 0) yield kept
  }
}

export async function* limited(versions: Batches, limit = Infinity): Batches {
  let left = limit
  if (left === 0) return
  for await (const batch of versions) {
    yield batch.slice(0, left)
    left -= batch.length
    if (left <= 0) return
  }
}
