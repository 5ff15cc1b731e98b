import { Derivation } from '../derived/derivation.js'
import { pageBytesOf } from '../mvcc/versions/version-store.js'
import type { Store } from '../storage/store.js'
import { countRestingFeeds } from './feeds/dispatcher.js'
import type { Stats } from './stats-types.js'

/** Reads no page, and works after `close` too. */
export function statsOf(store: Store): Stats {
  const { engine, log, checkpoints, checkpointer, holdups, recovery } = store
  const { memtables, trees } = engine.store
  return {
    state: stateOf(store),
    nextTs: engine.oracle.last + 1,
    oldestTs: engine.collector.oldestReadableTs,
    retain: engine.settings.retain,
    versions: memtables.reduce(
      (sum, { entries }) => sum + entries.count,
      trees.versions.total('versions') + trees.recent.total('versions'),
    ),
    openSnapshots: engine.snapshots.pins.length + countRestingFeeds(engine),
    collectionHeldBy: holdups.oldest(),
    pendingCommits: engine.pending.count,
    commits: engine.counters.commits,
    conflicts: engine.counters.conflicts,
    syncs: log.syncs,
    checkpoints: checkpointer.completed,
    pagesRead: checkpoints.pagesRead,
    memtableBytes: [...memtables, ...engine.derived.memtables].reduce(
      (sum, { entries }) => sum + entries.writtenBytes,
      0,
    ),
    cacheBytes: checkpoints.cacheBytes,
    logBytes: log.bytes,
    pageBytes: pageBytesOf(trees) + pageBytesOf(engine.derived.trees),
    logError: log.failure ?? log.shortage,
    checkpointError: checkpointer.failure,
    collectionError: engine.collectionFailure,
    backgroundError: Derivation.find(engine)?.chores.failure,
    recovery: { ...recovery },
  }
}

function stateOf({ engine, log, checkpointer }: Store): Stats['state'] {
  if (log.failure !== undefined) return 'stopped'
  if (engine.isClosed) return 'closed'
  return log.shortage === undefined && checkpointer.failure === undefined ? 'ok' : 'retrying'
}
