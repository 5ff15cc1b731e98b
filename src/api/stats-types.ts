export interface Stats {
  /** `'retrying'` after a write that failed, until one succeeds. `'stopped'` takes no commit until it is reopened. */
  state: 'ok' | 'retrying' | 'stopped' | 'closed'
  nextTs: number
  /** The oldest snapshot that `asOf` and `changes` accept. */
  oldestTs: number
  retain: number | 'all'
  /** Stored versions, tombstones included. Collected ones count until a checkpoint drops them. */
  versions: number
  /** Open transactions, scans, dumps, backups and feeds. */
  openSnapshots: number
  /** The oldest of those that hold back collection, and the timestamp that it keeps readable. */
  collectionHeldBy:
    | { kind: 'transaction' | 'scan' | 'history' | 'feed'; ts: number; ageMs: number }
    | undefined
  pendingCommits: number
  /** Counted since the store was opened. */
  commits: number
  conflicts: number
  syncs: number
  checkpoints: number
  pagesRead: number
  /** Written since the last checkpoint, as counted against `checkpointBytes`. */
  memtableBytes: number
  cacheBytes: number
  logBytes: number
  /** The size of the checkpoint's data pages. */
  pageBytes: number
  /** Why the store has stopped, or why the last write to the log failed. */
  logError: Error | undefined
  /** Set while the last checkpoint has failed. The log keeps its commits. */
  checkpointError: Error | undefined
  /** Set while automatic collection cannot read what it needs, and so stands still. */
  collectionError: Error | undefined
  /** Set while a sweep of expired rows, or a build or a drop that was resumed, cannot go on. */
  backgroundError: Error | undefined
  /** What the open found. `discardedBytes` is a torn tail that it cut off the log. */
  recovery: { crashed: boolean; replayedCommits: number; discardedBytes: number }
}
