import { pageBytesOf } from '../mvcc/versions/version-store.js'
import type { Store } from '../storage/store.js'
import type { Stats } from './types.js'

/** Reads no page, and works after `close` too. */
export function statsOf({ engine, log, checkpoints, checkpointer, recovery }: Store): Stats {
  const { memtables, trees } = engine.store
  return {
    nextTs: engine.oracle.last + 1,
    oldestTs: engine.collector.oldestReadableTs,
    retain: engine.settings.retain,
    versions: memtables.reduce(
      (sum, { entries }) => sum + entries.count,
      trees.versions.total('versions') + trees.recent.total('versions'),
    ),
    openSnapshots: engine.snapshots.pins.length,
    pendingCommits: engine.pending.count,
    commits: engine.counters.commits,
    conflicts: engine.counters.conflicts,
    syncs: log.syncs,
    checkpoints: checkpointer.completed,
    pagesRead: checkpoints.pagesRead,
    memtableBytes: memtables.reduce((sum, { entries }) => sum + entries.writtenBytes, 0),
    cacheBytes: checkpoints.cacheBytes,
    logBytes: log.bytes,
    pageBytes: pageBytesOf(trees),
    logError: engine.pending.failure,
    checkpointError: checkpointer.failure,
    collectionError: engine.collectionFailure,
    recovery: { ...recovery },
  }
}
