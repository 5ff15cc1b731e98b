/**
 * A position in the order of synced commits, and what it takes to read on from there.
 *
 *   following     it is offered each change in its range, and lists the unread ones in a backlog
 *   catching up   it has no backlog, and walks through all the commits after its position
 *   let go        it fell too far behind, and holds nothing. It catches up if `retain` has kept its history
 *
 * A pin keeps the unread history and the commit that the consumer has in hand, so a feed that waits has none. A pin that
 * is 64 MiB behind the head makes way for collection: the feed's own changes there are copied, and the writes of other
 * ranges go.
 */
import { MiB } from '../../limits.js'
import type { Engine } from '../engine.js'
import type { KeyRange } from '../key-range.js'
import type { Pin } from '../transactions/snapshots.js'
import type { Version } from '../version.js'
import { weightOf } from '../versions/memtable/entries.js'
import { hasCensus } from '../versions/tree/page-summary.js'
import { Backlog, Change, readChange } from './backlog.js'
import { commitAfter, keyCountOf, keysOf } from './commits.js'
import { skipQuietPast, versionsBetween } from './range-history.js'

/** Bounds the history that a feed holds back, and also its own unread changes. */
const MAX_LAG_BYTES = 64 * MiB
/** A feed that has missed no more than this finds it by key, and skips the walk through all commits. */
const FEW_CHANGES = 256

export interface FeedCommit {
  readonly ts: number
  /** In key order. Empty if the commit wrote nothing in the range. */
  readonly versions: Version[]
}

const weightOfVersion = ({ key, valueLength }: Version): number => weightOf(key.length + valueLength)

export class Feed {
  readonly range: KeyRange
  /** The weight of its unread changes. While it catches up, only by how much they have grown. */
  unreadBytes = 0
  readonly #engine: Engine
  #position: number
  #backlog: Backlog | undefined
  #isLetGo = false
  #hasLookedForFew = false
  #hasCommitInHand = false
  #pin: Pin | undefined
  /** The store's `writtenBytes` at the pin, while it follows. */
  #pinnedAtBytes = 0
  /** Until the store has written this much, the feed is not let go. Reading puts that off. */
  #graceEndBytes = 0
  /** The commit that was offered last. */
  #offeredTs = 0

  constructor(engine: Engine, afterTs: number | undefined, range: KeyRange) {
    engine.assertOpen()
    this.range = range
    this.#engine = engine
    this.#position = afterTs ?? engine.durableTs
    this.#resume(afterTs === undefined ? undefined : 'after')
  }

  /** Whether it is known to have read every synced commit. */
  get isIdle(): boolean {
    return this.#backlog?.isEmpty ?? false
  }

  /** Whether it is sure of its changes without holding any history. */
  get isResting(): boolean {
    return this.#backlog !== undefined && this.#pin === undefined
  }

  hasReadThrough(ts: number): boolean {
    return this.#position >= ts || (this.isIdle && this.#engine.pending.syncedTs >= ts)
  }

  /** Takes every write in the range, in the order of commits, as soon as it is synced. */
  offer(change: Change): void {
    if (this.#isLetGo || change.ts <= this.#position) return
    // Judged between commits, so that no single commit is too large.
    if (change.ts !== this.#offeredTs && this.unreadBytes > MAX_LAG_BYTES && !this.#hasGrace) {
      this.letGo()
      return
    }
    this.#offeredTs = change.ts
    this.unreadBytes += change.weight
    if (this.#backlog === undefined) return
    if (this.#backlog.isEmpty) this.#position = change.ts - 1
    this.#backlog.push(change)
    if (this.#pin !== undefined) return
    this.#pinAt(change.ts - 1)
    this.#pinnedAtBytes = change.writtenAtBytes
  }

  /** The consumer has asked for more and must wait. It is not slow, however much is written meanwhile. */
  excuseWait(): void {
    if (this.#backlog !== undefined && this.unreadBytes <= MAX_LAG_BYTES) this.#graceEndBytes = Infinity
  }

  /** The next commit, or `undefined` if the feed turns out to be idle. */
  next(): FeedCommit | undefined {
    if (this.#isLetGo) this.#resume("The feed's position")
    this.#followIfFew()
    if (this.#backlog === undefined) return this.#readFromHistory()
    return this.#backlog.isEmpty ? undefined : this.#readFrom(this.#backlog)
  }

  /** The consumer is done with the last commit, which it could read `asOf` until now. */
  moveUp(): void {
    this.#hasCommitInHand = false
    if (this.isIdle) this.#unpin()
  }

  letGo(): void {
    this.#isLetGo = true
    this.#backlog = undefined
    this.unreadBytes = 0
    this.#unpin()
  }

  get #hasGrace(): boolean {
    return this.#engine.store.writtenBytes <= this.#graceEndBytes
  }

  /** With a `subject`, it first checks that nothing after the position is missing. */
  #resume(subject: string | undefined): void {
    const engine = this.#engine
    if (subject !== undefined) {
      this.#position = skipQuietPast(engine, this.range, this.#position)
      engine.assertReadable(this.#position, subject, engine.oracle.last)
    }
    this.#isLetGo = false
    this.#hasLookedForFew = false
    this.#graceEndBytes = engine.store.writtenBytes + MAX_LAG_BYTES
    if (this.#position < engine.pending.syncedTs) this.#pinAt(this.#position)
    else this.#follow([])
  }

  #readFrom(backlog: Backlog): FeedCommit {
    const changes = backlog.shiftCommit()
    const { ts, writtenAtBytes } = changes[0]
    const versions = changes.map((change) => change.read(this.#engine))
    this.#pinnedAtBytes = Math.max(this.#pinnedAtBytes, writtenAtBytes)
    this.#advance(ts, versions, 0)
    return { ts, versions }
  }

  #readFromHistory(): FeedCommit | undefined {
    const { store, pending } = this.#engine
    const commit = commitAfter(store, this.#position)
    // The last synced commits may have written no row.
    if (commit === undefined || commit.ts > pending.syncedTs) {
      this.#follow([])
      return undefined
    }
    const keys = [...keysOf(store, commit, this.range)].sort()
    const versions = keys.map((key) => readChange(this.#engine, key, commit.ts))
    this.#advance(commit.ts, versions, keyCountOf(store, commit) - keys.length)
    if (commit.ts >= pending.syncedTs) this.#follow([])
    return { ts: commit.ts, versions }
  }

  #advance(ts: number, versions: Version[], keysPassedOver: number): void {
    let readBytes = 0
    for (const version of versions) readBytes += weightOfVersion(version)
    this.unreadBytes = Math.max(0, this.unreadBytes - readBytes)
    this.#graceEndBytes = Math.min(
      this.#graceEndBytes + readBytes + keysPassedOver * weightOf(0),
      this.#engine.store.writtenBytes + MAX_LAG_BYTES,
    )
    this.#position = ts
    this.#hasCommitInHand = true
    if (this.#pin !== undefined) this.#pin.ts = Math.max(this.#pin.ts, ts)
  }

  /** `unread` is all that the range has after the position, in the order of commits. */
  #follow(unread: Change[]): void {
    this.#backlog = new Backlog(unread)
    this.unreadBytes = unread.reduce((sum, { weight }) => sum + weight, 0)
    this.#pinnedAtBytes = unread[0]?.writtenAtBytes ?? this.#engine.store.writtenBytes
    if (unread.length === 0 && !this.#hasCommitInHand) this.#unpin()
  }

  #followIfFew(): void {
    if (this.#backlog !== undefined || this.#hasLookedForFew) return
    this.#hasLookedForFew = true
    // A page of format 1 does not say when it last changed, so the whole range would be read in one step.
    if (this.#engine.store.trees.versions.indexes.every(hasCensus))
      this.#followIfAtMost(FEW_CHANGES, Infinity)
  }

  #followIfAtMost(maxCount: number, maxBytes: number): void {
    const { store, pending } = this.#engine
    const unread: Change[] = []
    let bytes = 0
    for (const version of versionsBetween(store, this.range, this.#position, pending.syncedTs)) {
      const weight = weightOfVersion(version)
      bytes += weight
      if (unread.length === maxCount || bytes > maxBytes) return
      unread.push(new Change(version.key, version.ts, weight, this.#graceEndBytes - MAX_LAG_BYTES))
    }
    this.#follow(unread.sort((a, b) => a.ts - b.ts))
  }

  /** Collection wants to pass the pin, and go up to `limitTs`. */
  readonly #makeWay = (limitTs: number): void => {
    this.#followIfFew()
    const isFar = this.#backlog === undefined || this.unreadBytes > MAX_LAG_BYTES
    if (isFar && this.#hasGrace) return
    if (this.#backlog === undefined && this.unreadBytes <= MAX_LAG_BYTES)
      this.#followIfAtMost(Infinity, MAX_LAG_BYTES)
    if (this.#backlog === undefined) this.letGo()
    else this.#copyOldChanges(this.#backlog, limitTs)
  }

  #copyOldChanges(backlog: Backlog, limitTs: number): void {
    const { store } = this.#engine
    const oldestHeldBytes = store.writtenBytes - MAX_LAG_BYTES
    if (this.#pin === undefined || this.#pinnedAtBytes >= oldestHeldBytes) return
    const isOld = (change: Change): boolean => change.ts <= limitTs && change.writtenAtBytes < oldestHeldBytes
    const fits = (change: Change): boolean => backlog.copiedBytes + change.weight <= MAX_LAG_BYTES
    const held = backlog.copyWhile(this.#engine, (change) => isOld(change) && fits(change))
    if (held === undefined) this.#unpin()
    else if (isOld(held)) this.letGo()
    else {
      this.#pin.ts = held.ts - 1
      this.#pinnedAtBytes = held.writtenAtBytes
    }
  }

  #pinAt(ts: number): void {
    // Commits in flight are still offered after a close, but will never be read.
    if (this.#engine.isClosed) return
    this.#pin = this.#engine.snapshots.pin(ts, 'feed')
    this.#pin.makeWay = this.#makeWay
  }

  #unpin(): void {
    if (this.#pin !== undefined) this.#engine.snapshots.release(this.#pin)
    this.#pin = undefined
  }
}
