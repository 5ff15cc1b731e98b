import type { Bytes, Span } from '../../bytes.js'
import { MvccError } from '../../errors.js'
import { MAX_TRANSACTION_BYTES, MAX_TRANSACTION_KEYS } from '../../limits.js'
import { NEVER } from '../deriver.js'
import { KeyMap } from '../key-map.js'
import { contains, type KeyRange } from '../key-range.js'
import type { Version } from '../version.js'
import { type Entries, FIRST, NONE, UNWRITTEN, weightOf } from '../versions/memtable/entries.js'
import { Memtable } from '../versions/memtable/memtable.js'
import { overlay } from '../versions/overlay.js'
import type { State } from '../versions/state.js'
import { giveBack, takeMemtable } from './memtable-pool.js'
import { type Savepoint, Savepoints } from './savepoints.js'

/** Up to this weight a write set lists its keys itself, so that its memtable can serve another once it has ended. */
const SMALL_BYTES = 256 * 1024
const MIN_GARBAGE_BYTES = 64 * 1024

/** A write set as it was at one step. */
export class WriteLayer {
  readonly #memtable: Memtable | undefined
  readonly #step: number

  constructor(memtable: Memtable | undefined, step: number) {
    this.#memtable = memtable
    this.#step = step
  }

  has(key: Bytes): boolean {
    return this.#memtable !== undefined && this.#memtable.entryOf(key, this.#step) !== NONE
  }

  peek(key: Bytes): Version | undefined {
    return this.#memtable?.peek(key, this.#step)
  }

  /** `undefined` if the key is not written. */
  deadlineOf(key: Bytes): number | undefined {
    return deadlineIn(this.#memtable, key, this.#step)
  }

  over(committed: State): State {
    return overlay(this.#memtable, this.#step, committed)
  }
}

/**
 * A transaction's own writes, in a memtable of their own. Each write is a new version, with its step for a
 * timestamp and its deadline for a time. A rollback writes too, so that nothing ever changes under a scan.
 */
export class WriteSet {
  /** The keys that are written now, and the bytes of those keys and their values. */
  size = 0
  bytes = 0
  /** No write has an earlier one. */
  earliestDeadline = NEVER
  #memtable: Memtable | undefined
  #step = 0
  #greatestKey: Bytes = ''
  /** The keys as strings, while the memtable is small and no rollback has taken any back. */
  #fewKeys: Bytes[] | undefined = []
  #savepoints: Savepoints | undefined
  #compactAtBytes = 0
  /** The keys that rollbacks took back, and how many of those scans may have stepped over. */
  #unwritten = 0
  #steppedOver = 0
  /** A scan may hold a version of the memtable beyond the transaction's end, so it must not be used again. */
  #isLent = false
  #watchers: ((key: Bytes) => void)[] | undefined

  get hasDeadlines(): boolean {
    return this.earliestDeadline !== NEVER
  }

  /** `undefined` if the key is not written. */
  deadlineOf(key: Bytes): number | undefined {
    return deadlineIn(this.#memtable, key, this.#step)
  }

  /** From now on, `watcher` hears of each key that is written or rolled back. */
  watch(watcher: (key: Bytes) => void): void {
    this.#watchers = [...(this.#watchers ?? []), watcher]
  }

  /** Its `ts` is not a timestamp. */
  find(key: Bytes): Version | undefined {
    return this.#memtable?.peek(key, this.#step)
  }

  /** A test for being written, which outlasts the transaction. */
  membership(): (key: Bytes) => boolean {
    if (this.#fewKeys === undefined) return (key) => this.layer().has(key)
    const written = new KeyMap<true>()
    for (const key of this.#fewKeys) written.set(key, true)
    return (key) => written.get(key) === true
  }

  keys(): Iterable<Bytes> {
    return this.#fewKeys ?? this.#manyKeys()
  }

  /** Those of `keys` that lie in the range, found without walking a large set. */
  *keysIn(range: KeyRange): Generator<Bytes> {
    if (this.#fewKeys !== undefined) return yield* this.#fewKeys.filter((key) => contains(range, key))
    const cursor = (this.#memtable as Memtable).visible(range, false, this.#step)
    for (let version = cursor.next(); version !== undefined; version = cursor.next()) yield version.key
  }

  /** Copies the value. Without one it is a delete. */
  set(key: Bytes, value: Span | undefined, deadline = NEVER): void {
    this.#memtable ??= takeMemtable()
    const { entries } = this.#memtable
    // Keys that ascend are new, and need no index.
    const isGreatest = key > this.#greatestKey
    const previous = isGreatest ? NONE : this.#memtable.entryOf(key, this.#step)
    const previousBytes = previous === NONE ? 0 : entries.dataBytes(previous)
    const bytes = this.bytes + key.length + (value === undefined ? 0 : value.length) - previousBytes
    if (bytes > MAX_TRANSACTION_BYTES || (previous === NONE && this.size >= MAX_TRANSACTION_KEYS)) {
      throw new MvccError(
        'MVCC_LIMIT',
        `A transaction may write 512 MiB and ${MAX_TRANSACTION_KEYS} keys. Split the work into several.`,
      )
    }
    if (previous !== NONE) this.#savepoints?.beforeOverwrite(entries.ts(previous), previousBytes)
    entries.add(key, value, ++this.#step, deadline)
    this.bytes = bytes
    if (deadline < this.earliestDeadline) this.earliestDeadline = deadline
    if (this.#watchers !== undefined) for (const watcher of this.#watchers) watcher(key)
    if (isGreatest) this.#greatestKey = key
    if (entries.writtenBytes > SMALL_BYTES) this.#fewKeys = undefined
    if (previous === NONE) {
      this.size++
      this.#fewKeys?.push(key)
    } else this.#compactIfMostlyGarbage(this.#memtable)
  }

  /** The writes made so far. Every layer of a write set must go over the same state. */
  layer(): WriteLayer {
    if (this.#memtable === undefined) return new WriteLayer(undefined, 0)
    this.#isLent = true
    this.#steppedOver += this.#unwritten
    if (this.#steppedOver > this.#memtable.entries.count) this.#compact(this.#memtable)
    return new WriteLayer(this.#memtable, this.#step)
  }

  /** The same in a copy, which may go over another state. */
  copyOfLayer(): WriteLayer {
    const copy = new Memtable()
    this.copyTo(copy.entries, 1, 0)
    return new WriteLayer(copy, 1)
  }

  /** Adds each key's last write to `target`, in the order of their first. */
  copyTo(target: Entries, ts: number, time: number): void {
    if (this.#memtable === undefined) return
    const { entries } = this.#memtable
    if (entries.count === this.size) target.copyFrom(entries, FIRST, entries.end, ts, time)
    else
      for (const entry of currentEntries(this.#memtable)) target.copyFrom(entries, entry, entry + 1, ts, time)
  }

  savepoint(): Savepoint {
    this.#savepoints ??= new Savepoints()
    return this.#savepoints.add(this.#step)
  }

  /** The savepoint stays usable. Later ones do not. */
  rollBackTo(savepoint: Savepoint): void {
    this.#savepoints?.returnTo(savepoint)
    const memtable = this.#memtable
    if (memtable === undefined) return
    const { entries, chains } = memtable
    const from = entries.firstAfter(savepoint.step)
    const { end } = entries
    for (let last = from; last < end; last++) {
      if (chains.newer(last) !== NONE) continue
      let kept = last
      while (kept >= from) kept = chains.older(kept)
      if (kept === NONE) entries.repeat(last, UNWRITTEN, ++this.#step)
      else entries.repeat(kept, entries.valueLength(kept), ++this.#step)
      if (kept === NONE) this.#unwritten++
      for (const watcher of this.#watchers ?? []) watcher(entries.key(last))
      this.#count(entries, last, -1)
      this.#count(entries, entries.end - 1, 1)
    }
    savepoint.step = this.#step
    this.#fewKeys = undefined
    this.#compactIfMostlyGarbage(memtable)
  }

  /** For the end of the transaction. Its keys can still be listed. */
  release(): void {
    if (this.#memtable === undefined || this.#fewKeys === undefined || this.#isLent) return
    giveBack(this.#memtable)
    this.#memtable = undefined
  }

  *#manyKeys(): Generator<Bytes> {
    const memtable = this.#memtable as Memtable
    for (const entry of currentEntries(memtable)) yield memtable.entries.key(entry)
  }

  #count(entries: Entries, entry: number, sign: number): void {
    if (entries.valueLength(entry) === UNWRITTEN) return
    this.size += sign
    this.bytes += sign * entries.dataBytes(entry)
  }

  #compactIfMostlyGarbage(memtable: Memtable): void {
    const neededBytes = this.bytes + this.size * weightOf(0)
    const limitBytes = Math.max(this.#compactAtBytes, 2 * neededBytes) + MIN_GARBAGE_BYTES
    if (memtable.entries.writtenBytes >= limitBytes) this.#compact(memtable)
  }

  /** Moves what is still needed to a new memtable. Scans keep the old one. */
  #compact({ entries, chains }: Memtable): void {
    const savepoints = this.#savepoints?.open ?? []
    const compacted = new Memtable()
    for (let entry = FIRST, next = 0; entry < entries.end; entry++) {
      const step = entries.ts(entry)
      while (next < savepoints.length && savepoints[next].step < step) next++
      const newer = chains.newer(entry)
      const isNeeded =
        newer === NONE || (next < savepoints.length && savepoints[next].step < entries.ts(newer))
      const undoesNothing =
        entries.valueLength(entry) === UNWRITTEN && compacted.entryOf(entries.key(entry), step) === NONE
      if (isNeeded && !undoesNothing)
        compacted.entries.copyFrom(entries, entry, entry + 1, step, entries.time(entry))
    }
    this.#memtable = compacted
    this.#unwritten = 0
    this.#steppedOver = 0
    this.#compactAtBytes = 2 * compacted.entries.writtenBytes
  }
}

function deadlineIn(memtable: Memtable | undefined, key: Bytes, step: number): number | undefined {
  const entry = memtable?.entryOf(key, step) ?? NONE
  return entry === NONE ? undefined : memtable?.entries.time(entry)
}

/** The last write of each key that has one, in the order of their first. */
function* currentEntries({ entries, chains }: Memtable): Generator<number> {
  for (let first = FIRST, { end } = entries; first < end; first++) {
    if (chains.older(first) !== NONE) continue
    const newest = chains.newest(first)
    if (entries.valueLength(newest) !== UNWRITTEN) yield newest
  }
}
