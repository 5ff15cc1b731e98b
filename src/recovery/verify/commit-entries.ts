/** Entries of the commit index, read without trust. */
import type { Bytes } from '../../bytes.js'
import { indexEntry } from '../../mvcc/history/commit-index.js'
import type { CommitStamp, Version } from '../../mvcc/version.js'
import type { Place } from './page-check.js'

const STAMP_BYTES = indexEntry({ ts: 1, time: 0 }, '').key.length
const NUMBER_BYTES = STAMP_BYTES / 2

function numberAt(key: Bytes, start: number): number {
  let value = 0
  for (let at = start; at < start + NUMBER_BYTES; at++) value = value * 256 + key.charCodeAt(at)
  return value
}

/** An entry of the commit index has its own timestamp at the start of its key. */
export function isStamped({ key, ts }: Place): boolean {
  return key.length >= STAMP_BYTES && numberAt(key, 0) === ts
}

export function writtenKeyOf(entry: Place): Bytes {
  return entry.key.slice(STAMP_BYTES)
}

/** Gives the check for one pass over the commit index of a checkpoint that ends with `last`. */
export function commitEntryCheck(last: CommitStamp): (entries: readonly Version[]) => string | undefined {
  let previous = { ts: 0, time: 0 }
  return (entries) => {
    for (const entry of entries) {
      if (!entry.isTombstone || !isStamped(entry)) return 'has an entry that names no commit'
      const stamp = { ts: entry.ts, time: numberAt(entry.key, NUMBER_BYTES) }
      if (stamp.ts > last.ts) return `names commit ${stamp.ts}, after the checkpoint's last at ${last.ts}`
      const isInStep = stamp.ts === previous.ts ? stamp.time === previous.time : stamp.time >= previous.time
      if (!isInStep || stamp.time > last.time) return `gives commit ${stamp.ts} a time that is out of order`
      previous = stamp
    }
    return undefined
  }
}
