/** Entries of the commit index, read without trust. */
import { STAMP_BYTES, stampOf } from '../../mvcc/history/commit-index.js'
import type { CommitStamp, Version } from '../../mvcc/version.js'
import type { Place } from '../../mvcc/versions/tree/page-summary.js'

/** An entry of the commit index has its own timestamp at the start of its key. */
export function isStamped({ key, ts }: Place): boolean {
  return key.length >= STAMP_BYTES && stampOf(key).ts === ts
}

/** Gives the check for one pass over the commit index of a checkpoint that ends with `last`. */
export function commitEntryCheck(last: CommitStamp): (entries: readonly Version[]) => string | undefined {
  let previous = { ts: 0, time: 0 }
  return (entries) => {
    for (const entry of entries) {
      if (!entry.isTombstone || !isStamped(entry)) return 'has an entry that names no commit'
      const stamp = stampOf(entry.key)
      if (stamp.ts > last.ts) return `names commit ${stamp.ts}, after the checkpoint's last at ${last.ts}`
      const isInStep = stamp.ts === previous.ts ? stamp.time === previous.time : stamp.time >= previous.time
      if (!isInStep || stamp.time > last.time) return `gives commit ${stamp.ts} a time that is out of order`
      previous = stamp
    }
    return undefined
  }
}
