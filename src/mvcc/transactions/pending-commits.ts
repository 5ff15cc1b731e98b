import type { MvccError } from '../../errors.js'
import { firstIndex } from '../search.js'

class PendingCommit {
  readonly ts: number
  readonly bytes: number
  readonly outcome: Promise<number>
  resolve!: (ts: number) => void
  reject!: (error: MvccError) => void

  constructor(ts: number, bytes: number) {
    this.ts = ts
    this.bytes = bytes
    this.outcome = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
  }
}

/** What the log reports back. Each timestamp covers all commits up to it. */
export interface CommitProgress {
  acknowledge(ts: number): void
  markSynced(ts: number): void
  /** The commits that are not acknowledged are sure not to be on disk. Later ones may follow. */
  takeBack(error: MvccError): void
  /** The commits that are not acknowledged may or may not be on disk. None will follow. */
  fail(error: MvccError): void
}

/** The time from one loss of pending commits to the next. It tells for good which of its commits were lost. */
export class Era {
  #keptTs = Infinity
  #error: MvccError | undefined

  /** Why the commit at `ts`, the newest at some moment of this era, was lost. */
  lossOf(ts: number): MvccError | undefined {
    return ts > this.#keptTs ? this.#error : undefined
  }

  end(keptTs: number, error: MvccError): void {
    this.#keptTs = keptTs
    this.#error = error
  }
}

/** Follows commits from ordered, to acknowledged, to synced. Unless `'relaxed'`, the last two are one. */
export class PendingCommits implements CommitProgress {
  orderedTs: number
  acknowledgedTs: number
  syncedTs: number
  /** Of the commits whose writers have no answer yet, so that it bounds those who do not await one. */
  bytes = 0
  failure: MvccError | undefined
  era = new Era()
  /** Set while there are feeds. It is called at each sync, loss of commits and close. */
  onProgress: (() => void) | undefined
  readonly #dropVersions: (commitCount: number) => void
  /** After a failure these stay for good, and so keep readers short of them. */
  readonly #waiting: PendingCommit[] = []
  /** Acknowledged commits whose writers are made to wait for a checkpoint. */
  #heldBack: PendingCommit[] | undefined

  /** `dropVersions` removes what the commits after `acknowledgedTs` wrote. */
  constructor(lastCommitTs: number, dropVersions: (commitCount: number) => void) {
    this.#dropVersions = dropVersions
    this.orderedTs = lastCommitTs
    this.acknowledgedTs = lastCommitTs
    this.syncedTs = lastCommitTs
  }

  get count(): number {
    return this.failure === undefined ? this.#waiting.length : 0
  }

  /** `Infinity` if none is pending. */
  get oldestTs(): number {
    return this.#waiting.length === 0 ? Infinity : this.#waiting[0].ts
  }

  /** Resolves to `ts` once that commit is acknowledged. */
  add(ts: number, bytes: number): Promise<number> {
    const commit = new PendingCommit(ts, bytes)
    this.#waiting.push(commit)
    this.orderedTs = ts
    this.bytes += bytes
    return commit.outcome
  }

  /** The outcome of the commit at `ts`, or `undefined` if that is already acknowledged. */
  outcomeOf(ts: number): Promise<number> | undefined {
    return ts <= this.acknowledgedTs ? undefined : this.#waiting[this.#countThrough(ts) - 1].outcome
  }

  acknowledge(ts: number): void {
    this.acknowledgedTs = ts
    for (const commit of this.#waiting.splice(0, this.#countThrough(ts))) {
      if (this.#heldBack === undefined) this.#release(commit)
      else this.#heldBack.push(commit)
    }
  }

  markSynced(ts: number): void {
    this.syncedTs = ts
    this.onProgress?.()
  }

  takeBack(error: MvccError): void {
    const lost = this.#waiting.splice(0)
    this.orderedTs = this.acknowledgedTs
    this.era.end(this.acknowledgedTs, error)
    this.era = new Era()
    this.#dropVersions(lost.length)
    for (const commit of lost) {
      this.bytes -= commit.bytes
      commit.reject(error)
    }
    this.onProgress?.()
  }

  fail(error: MvccError): void {
    this.failure = error
    this.era.end(this.acknowledgedTs, error)
    for (const commit of this.#waiting) commit.reject(error)
    this.onProgress?.()
  }

  holdBack(): void {
    this.#heldBack ??= []
  }

  letGo(): void {
    for (const commit of this.#heldBack ?? []) this.#release(commit)
    this.#heldBack = undefined
  }

  #release(commit: PendingCommit): void {
    this.bytes -= commit.bytes
    commit.resolve(commit.ts)
  }

  #countThrough(ts: number): number {
    const waiting = this.#waiting
    return firstIndex(waiting.length, (index) => waiting[index].ts > ts)
  }
}
