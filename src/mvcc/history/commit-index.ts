/**
 * Which keys each checkpointed commit wrote, and when. It is a second tree with one empty entry for each
 * write, keyed by timestamp, time and key. The entries are tombstones, so the merge that purges tombstones
 * also drops the commits that fall behind the horizon.
 */
import type { Bytes } from '../../bytes.js'
import { withPrefix } from '../key-range.js'
import { type Commit, type CommitStamp, type Cursor, Version } from '../version.js'
import type { Memtable } from '../versions/memtable/memtable.js'
import type { Tree } from '../versions/tree/tree.js'
import { treeVersions } from '../versions/tree/tree-cursor.js'

const NUMBER_BYTES = 7
const STAMP_BYTES = 2 * NUMBER_BYTES

function encodeNumber(value: number): Bytes {
  const high = Math.floor(value / 2 ** 32)
  const bytes = [high >>> 16, high >>> 8, high, value >>> 24, value >>> 16, value >>> 8, value]
  return String.fromCharCode(...bytes.map((byte) => byte & 0xff))
}

function decodeNumber(bytes: Bytes, at: number): number {
  let value = 0
  for (let i = at; i < at + NUMBER_BYTES; i++) value = value * 256 + bytes.charCodeAt(i)
  return value
}

function encodeStamp({ ts, time }: CommitStamp): Bytes {
  return encodeNumber(ts) + encodeNumber(time)
}

export function indexEntry(stamp: CommitStamp, key: Bytes): Version {
  return Version.of(encodeStamp(stamp) + key, stamp.ts, undefined)
}

/** The index entries of a memtable's commits after `horizon`, in order. */
export function indexEntries(memtable: Memtable, horizon: number): Cursor {
  function* entries(): Generator<Version, undefined> {
    for (let commit = memtable.commits.after(horizon); commit; commit = memtable.commits.after(commit.ts)) {
      const stamp = encodeStamp(commit)
      for (const key of commit.keys.toSorted()) yield Version.of(stamp + key, commit.ts, undefined)
    }
  }
  const iterator = entries()
  return { next: () => iterator.next().value }
}

export function indexedStampAfter(index: Tree, ts: number): CommitStamp | undefined {
  const entry = treeVersions(index, { low: encodeNumber(ts + 1), high: undefined }).next()
  return entry && { ts: entry.ts, time: decodeNumber(entry.key, NUMBER_BYTES) }
}

export function indexedCommitAfter(index: Tree, ts: number): Commit | undefined {
  const stamp = indexedStampAfter(index, ts)
  if (stamp === undefined) return undefined
  const keys: Bytes[] = []
  const entries = treeVersions(index, withPrefix(encodeNumber(stamp.ts)))
  for (let entry = entries.next(); entry; entry = entries.next()) keys.push(entry.key.slice(STAMP_BYTES))
  return { ts: stamp.ts, time: stamp.time, keys }
}
