import type { Engine } from '../mvcc/engine.js'
import type { KeyRange } from '../mvcc/key-range.js'
import type { Version } from '../mvcc/version.js'
import type { VersionStore } from '../mvcc/versions/version-store.js'

/** A row of this size counts as two. */
const ROW_BYTES = 512

/** The first of the newest versions in a range: as many as one turn of the event loop should deal with. */
export function sliceOf(
  { pending, sliceRows }: Engine,
  store: VersionStore,
  range: KeyRange,
  readsValues: boolean,
  maxRows = sliceRows,
): { versions: Version[]; isLast: boolean } {
  const cursor = store.at(pending.orderedTs).scan(range, false)
  const versions: Version[] = []
  for (let weight = 0; weight < maxRows; ) {
    const version = cursor.next()
    if (version === undefined) return { versions, isLast: true }
    versions.push(version)
    weight += 1 + (version.key.length + (readsValues ? version.valueLength : 0)) / ROW_BYTES
  }
  return { versions, isLast: false }
}
