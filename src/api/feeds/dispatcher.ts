import type { Engine } from '../../mvcc/engine.js'
import { Change } from '../../mvcc/history/backlog.js'
import type { FeedCommit } from '../../mvcc/history/feed.js'
import { RangeIndex } from '../../mvcc/range-index.js'
import { type Commit, type Entries, weightOf } from '../../mvcc/versions/memtable/entries.js'
import { Budget } from './budget.js'
import type { Follower } from './follower.js'
import { Pacing } from './pacing.js'

/** A store gets one with its first feed. */
const dispatchers = new WeakMap<Engine, Dispatcher>()

/** The open feeds that have no pin to be counted by. */
export function countRestingFeeds(engine: Engine): number {
  return engine.isClosed ? 0 : (dispatchers.get(engine)?.restingCount ?? 0)
}

/** Passes each synced write to the feeds whose range has it. The other feeds cost it nothing. */
export class Dispatcher {
  readonly budget = new Budget()
  readonly #engine: Engine
  readonly #byRange = new RangeIndex<Follower>()
  /** With the function that takes each out of the index. */
  readonly #followers = new Map<Follower, () => void>()
  readonly #behind = new Set<Follower>()
  readonly #pacing = new Pacing()
  #dispatchedTs = 0

  private constructor(engine: Engine) {
    this.#engine = engine
  }

  static of(engine: Engine): Dispatcher {
    const dispatcher = dispatchers.get(engine) ?? new Dispatcher(engine)
    dispatchers.set(engine, dispatcher)
    return dispatcher
  }

  get restingCount(): number {
    return [...this.#followers.keys()].filter(({ feed }) => feed.isResting).length
  }

  add(follower: Follower): void {
    this.#followers.set(follower, this.#byRange.add(follower.feed.range, follower))
    if (this.#followers.size > 1) return
    const { pending } = this.#engine
    this.#dispatchedTs = pending.syncedTs
    pending.onProgress = this.#onProgress
    this.#engine.pace = this.#pace
  }

  remove(follower: Follower): void {
    this.#followers.get(follower)?.()
    this.#followers.delete(follower)
    this.#behind.delete(follower)
    follower.feed.letGo()
    follower.wake()
    if (this.#followers.size > 0) return
    this.#engine.pending.onProgress = undefined
    this.#engine.pace = undefined
  }

  /** Resolves when the feed may read a commit, or has been ended. */
  waitForTurn(follower: Follower): Promise<void> {
    const woken = follower.wait()
    follower.isAsleep = follower.feed.isIdle
    if (follower.isAsleep) this.budget.leave(follower)
    else this.budget.queue(follower)
    return woken
  }

  read(follower: Follower): FeedCommit | undefined {
    const commit = follower.feed.next()
    follower.hasRead = true
    this.#trackLag(follower)
    return commit
  }

  readonly #onProgress = (): void => {
    const { pending, store, isClosed } = this.#engine
    // A checkpoint takes only synced commits, so these are still in a memtable.
    if (store.frozen !== undefined) this.#dispatch(store.frozen.entries, pending.syncedTs)
    this.#dispatch(store.active.entries, pending.syncedTs)
    this.#dispatchedTs = pending.syncedTs
    if (isClosed) this.#pacing.close()
    if (isClosed || pending.failure !== undefined)
      for (const follower of this.#followers.keys()) follower.wake()
  }

  #dispatch(entries: Entries, throughTs: number): void {
    const end = entries.firstAfter(throughTs)
    const { writtenBytes } = this.#engine.store
    for (let entry = entries.firstAfter(this.#dispatchedTs); entry < end; entry++) {
      const key = entries.key(entry)
      if (!this.#byRange.has(key)) continue
      const change = new Change(key, entries.ts(entry), weightOf(entries.dataBytes(entry)), writtenBytes)
      this.#byRange.forEachAt(key, (follower) => this.#offer(follower, change))
    }
  }

  #offer(follower: Follower, change: Change): void {
    follower.feed.offer(change)
    this.#trackLag(follower)
    if (!follower.isAsleep || follower.feed.isIdle) return
    follower.isAsleep = false
    this.budget.queue(follower)
  }

  #trackLag(follower: Follower): void {
    if (follower.isBehind) this.#behind.add(follower)
    else if (this.#behind.size > 0 && this.#behind.delete(follower)) follower.isSlow = false
  }

  readonly #pace = ({ entries, from, to }: Commit, outcome: Promise<number>): Promise<number> => {
    if (this.#behind.size === 0 && !this.budget.isOverdue) return outcome
    const touched = new Set<Follower>()
    const note = (follower: Follower): void => {
      if (follower.isBehind) touched.add(follower)
    }
    for (let entry = from; entry < to; entry++) this.#byRange.forEachAt(entries.key(entry), note)
    return touched.size > 0 || this.budget.isOverdue ? this.#pacing.hold(outcome, touched) : outcome
  }
}
