import type { Bytes } from '../bytes.js'
import type { Engine } from '../mvcc/engine.js'
import type { KeyRange } from '../mvcc/key-range.js'
import type { Version } from '../mvcc/version.js'
import type { VersionStore } from '../mvcc/versions/version-store.js'

/** A row of this size counts as two. */
const ROW_BYTES = 512

/** What a row counts towards `sliceRows`. `read` is its version, if an index has to read that, as it does for a delete. */
export function weightOf(key: Bytes, read: Version | undefined): number {
  return 1 + (key.length + (read?.valueLength ?? 0)) / ROW_BYTES
}

/** The first of the newest versions in a range: as many as one turn of the event loop should deal with. */
export function sliceOf(
  { pending, sliceRows }: Engine,
  store: VersionStore,
  range: KeyRange,
  readsValues: boolean,
): { versions: Version[]; isLast: boolean } {
  const cursor = store.at(pending.orderedTs).scan(range, false)
  const versions: Version[] = []
  for (let weight = 0; weight < sliceRows; ) {
    const version = cursor.next()
    if (version === undefined) return { versions, isLast: true }
    versions.push(version)
    weight += weightOf(version.key, readsValues ? version : undefined)
  }
  return { versions, isLast: false }
}
