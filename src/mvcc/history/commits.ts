/** The order of commits: recent ones from the memtables, and older ones from the commit index. */
import type { Bytes } from '../../bytes.js'
import { ALL_KEYS, beyond, type KeyRange } from '../key-range.js'
import type { CommitStamp } from '../version.js'
import type { Commit } from '../versions/memtable/entries.js'
import { countVersions, treeVersions } from '../versions/tree/tree-reads.js'
import type { VersionStore } from '../versions/version-store.js'
import { entriesAfter, entriesOf, stampOf, writtenKeyOf } from './commit-index.js'

/** The first commit after `ts`, which must not be below the horizon. */
export function commitAfter(
  { trees, frozen, active }: VersionStore,
  ts: number,
): CommitStamp | Commit | undefined {
  const indexed = ts < trees.lastCommitTs ? treeVersions(trees.commits, entriesAfter(ts)).next() : undefined
  if (indexed !== undefined) return stampOf(indexed.key)
  return frozen?.entries.commitAfter(ts) ?? active.entries.commitAfter(ts)
}

export function keyCountOf(store: VersionStore, commit: CommitStamp | Commit): number {
  if ('entries' in commit) return commit.to - commit.from
  return countVersions(store.trees.commits, entriesOf(commit, ALL_KEYS))
}

/** The keys in `range` that a commit wrote, in no set order. It outlives checkpoints while the commit is pinned. */
export function* keysOf(
  store: VersionStore,
  commit: CommitStamp | Commit,
  range: KeyRange,
): Generator<Bytes> {
  if ('entries' in commit) {
    const { entries } = commit
    const { low, high } = range
    for (let entry = commit.from; entry < commit.to; entry++) {
      if (entries.compareKey(entry, low) < 0) continue
      if (high === undefined || entries.compareKey(entry, high) < 0) yield entries.key(entry)
    }
    return
  }
  const span = entriesOf(commit, range)
  let { commits } = store.trees
  let cursor = treeVersions(commits, span)
  for (let entry = cursor.next(); entry !== undefined; entry = cursor.next()) {
    yield writtenKeyOf(entry.key)
    if (commits === store.trees.commits) continue
    commits = store.trees.commits
    cursor = treeVersions(commits, beyond(span, entry.key, false))
  }
}
