import type { MvccError } from '../../errors.js'
import type { CommitSink } from '../../mvcc/engine-parts.js'
import type { SettingChange } from '../../mvcc/settings.js'
import type { CommitProgress } from '../../mvcc/transactions/pending-commits.js'
import type { Commit } from '../../mvcc/versions/memtable/entries.js'
import { isCommit } from './record.js'

/** Where commits go until a checkpoint has them. */
export interface Log extends CommitSink {
  /** Bytes that recovery would read. */
  readonly bytes: number
  readonly syncs: number
  /** Why it takes no more commits. */
  readonly failure: MvccError | undefined
  /** Why it took back the commits of its last frame, until it has written another. */
  readonly shortage: MvccError | undefined
  /** Must be called before the first `append`. `whileDiskWorks` is called once a frame is on its way. */
  reportTo(progress: CommitProgress, whileDiskWorks: () => void): void
  /** Resolves once everything appended so far is synced, or was taken back. */
  flush(): Promise<void>
  /** Finds out whether a shortage is over, if no commit is about to. */
  probe(): void
  /** `flush`, and later records go to a new segment. Gives that segment's number. */
  seal(): Promise<number>
  /** Removes the segments that a checkpoint has replaced. */
  removeBelow(segment: number): Promise<void>
  /** `flush`, and vouches for the last commit, in case no checkpoint follows. */
  witness(): Promise<void>
  /** Lets go of the file. It does not fail. */
  close(): Promise<void>
}

/** The log of a store in memory, where a commit is as durable as it will get at once. */
export class MemoryLog implements Log {
  readonly bytes = 0
  readonly syncs = 0
  readonly failure = undefined
  readonly shortage = undefined
  #progress: CommitProgress | undefined
  #whileDiskWorks = (): void => {}

  reportTo(progress: CommitProgress, whileDiskWorks: () => void): void {
    this.#whileDiskWorks = whileDiskWorks
    this.#progress = progress
  }

  assertWritable(): void {}

  append(record: Commit | SettingChange): void {
    if (!isCommit(record)) return
    this.#whileDiskWorks()
    this.#progress?.acknowledge(record.ts)
    this.#progress?.markSynced(record.ts)
  }

  async flush(): Promise<void> {}

  probe(): void {}

  async seal(): Promise<number> {
    return 0
  }

  async removeBelow(): Promise<void> {}

  async witness(): Promise<void> {}

  async close(): Promise<void> {}
}
