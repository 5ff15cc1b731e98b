/**
 * Which keys each checkpointed commit wrote, and when. It is a second tree with one empty entry for each
 * write, keyed by timestamp, time and key. The entries are tombstones, so the merge that purges tombstones
 * also drops the commits that fall behind the horizon.
 */
import type { Bytes } from '../../bytes.js'
import { intersect, type KeyRange, withPrefix } from '../key-range.js'
import { decodeNumber, encodeNumber, NUMBER_BYTES } from '../sortable-number.js'
import type { Steps } from '../steps.js'
import { type CommitStamp, type Cursor, Version } from '../version.js'
import type { Entries } from '../versions/memtable/entries.js'
import { sortByKey } from '../versions/memtable/sort.js'

export const STAMP_BYTES = 2 * NUMBER_BYTES
const ENTRIES_PER_STEP = 4096

function encodeStamp({ ts, time }: CommitStamp): Bytes {
  return encodeNumber(ts) + encodeNumber(time)
}

/** The commit that the key of an entry names. */
export function stampOf(indexKey: Bytes): CommitStamp {
  return { ts: decodeNumber(indexKey, 0), time: decodeNumber(indexKey, NUMBER_BYTES) }
}

export function writtenKeyOf(indexKey: Bytes): Bytes {
  return indexKey.slice(STAMP_BYTES)
}

export function indexEntry(stamp: CommitStamp, key: Bytes): Version {
  return Version.of(encodeStamp(stamp) + key, stamp.ts, undefined)
}

/** Where the entries of the commits after `ts` lie. */
export function entriesAfter(ts: number): KeyRange {
  return { low: encodeNumber(ts + 1), high: undefined }
}

/** Where the entries of one commit's writes in `range` lie. */
export function entriesOf(commit: CommitStamp, { low, high }: KeyRange): KeyRange {
  const stamp = encodeStamp(commit)
  return intersect(withPrefix(stamp), {
    low: stamp + low,
    high: high === undefined ? undefined : stamp + high,
  })
}

/** Gives the index entries of a memtable's commits after `horizon`, in order. */
export function* sortIndexEntries(entries: Entries, horizon: number): Steps<Cursor> {
  const first = entries.firstAfter(horizon)
  const order = new Int32Array(entries.end - first)
  for (let at = 0, commitStart = 0; at < order.length; at++) {
    order[at] = first + at
    if (at % ENTRIES_PER_STEP === 0) yield
    if (at + 1 < order.length && entries.ts(first + at + 1) === entries.ts(first + at)) continue
    if (at > commitStart) yield* sortByKey(entries, order.subarray(commitStart, at + 1))
    commitStart = at + 1
  }
  let next = 0
  return {
    next(): Version | undefined {
      if (next === order.length) return undefined
      const entry = order[next++]
      return indexEntry({ ts: entries.ts(entry), time: entries.time(entry) }, entries.key(entry))
    },
  }
}
