import { type Bytes, copyBytes, readBytes, type Span, writeBytes } from '../../../bytes.js'
import { firstIndex } from '../../search.js'
import { type CommitStamp, Version } from '../../version.js'
import { Chunks, MAX_CHUNK_BYTES, TOUCH_STEP_BYTES } from './chunks.js'

/** An entry is named by its number. They start at 1, so that zeroed memory links to none. */
export const NONE = 0
export const FIRST = 1

/** In place of a value's length: a tombstone, and a transaction's note that a rollback took its write back. */
export const DELETED = -1
export const UNWRITTEN = -2

/** Entries `from` up to `to`. */
export interface Run {
  readonly entries: Entries
  readonly from: number
  readonly to: number
}

/** One commit's rows, and the entries that follow from them. It may have those alone. */
export interface Commit extends CommitStamp, Run {
  readonly derived?: Run
}

/** A row is 32 bytes, so that one fetch from memory has it all: four integers, then two doubles. */
const ROW_WORDS = 8
const CHUNK = 0
const START = 1
const KEY_LENGTH = 2
const VALUE_LENGTH = 3
const ROW_DOUBLES = 4
const TS = 2
const TIME = 3

const MAX_COPY_BYTES = 64 * 1024
/** A tiny version still takes a row and a place in each index, so it counts this much towards a checkpoint. */
const MIN_WEIGHT = 128

/** After some steps of growth this comes to a little more than a memtable of the default size ever holds. */
export const MIN_EXPECTED_COUNT = 40

/** The room to make once `count` entries fill an array. Fresh memory costs nothing until it is touched. */
export function grownCount(count: number): number {
  return count * (count < 2 ** 18 ? 4 : 2)
}

export function weightOf(dataBytes: number): number {
  return Math.max(MIN_WEIGHT, dataBytes)
}

/**
 * Versions in the order of their timestamps, with no object for any of them. Keys and values lie end to end in
 * chunks, exactly as a frame of the log has them, and a row of numbers says where each is.
 */
export class Entries {
  /** The number that the next entry gets. */
  end = FIRST
  /** The weight of all entries. */
  writtenBytes = 0
  #words: Int32Array
  #doubles: Float64Array
  readonly #chunks = new Chunks()
  #touchedAtBytes = 0

  constructor(expectedCount = 0) {
    this.#words = new Int32Array(Math.max(MIN_EXPECTED_COUNT, expectedCount) * ROW_WORDS)
    this.#doubles = new Float64Array(this.#words.buffer)
  }

  get count(): number {
    return this.end - FIRST
  }

  /** What can be added before another chunk is needed. */
  get spareBytes(): number {
    return this.#chunks.spareBytes
  }

  /** Copies the key and the value. Without a value it is a tombstone. */
  add(key: Bytes, value: Span | undefined, ts: number, time: number): void {
    const start = this.#chunks.claim(key.length + (value === undefined ? 0 : value.length))
    const chunk = this.#chunks.all[this.#chunks.tail]
    const valueAt = writeBytes(chunk, start, key)
    if (value !== undefined) copyBytes(value.bytes, 0, value.length, chunk, valueAt)
    this.#addRow(this.#chunks.tail, start, key.length, value === undefined ? DELETED : value.length, ts, time)
  }

  /** Takes a key and its value where they lie. `source` must never change. */
  adopt(source: Buffer, start: number, keyLength: number, valueLength: number, stamp: CommitStamp): void {
    this.#addRow(this.#chunks.adopt(source), start, keyLength, valueLength, stamp.ts, stamp.time)
  }

  /** Adds an entry that shares the bytes of an earlier one. */
  repeat(entry: number, valueLength: number, ts: number): void {
    this.#addRow(
      this.#words[entry * ROW_WORDS + CHUNK],
      this.start(entry),
      this.keyLength(entry),
      valueLength,
      ts,
      this.time(entry),
    )
  }

  /** Copies entries `from` up to `to` of `source` under a new timestamp. */
  copyFrom(source: Entries, from: number, to: number, ts: number, time: number): void {
    for (let entry = from; entry < to; ) {
      const runEnd = source.#endOfRun(entry, to, MAX_COPY_BYTES)
      const start = source.start(entry)
      const end = source.#endOfBytes(runEnd - 1)
      const shift = this.#chunks.claim(end - start) - start
      copyBytes(source.chunk(entry), start, end, this.#chunks.all[this.#chunks.tail], start + shift)
      for (; entry < runEnd; entry++) {
        const at = source.start(entry) + shift
        this.#addRow(this.#chunks.tail, at, source.keyLength(entry), source.valueLength(entry), ts, time)
      }
    }
  }

  /**
   * Touches about as much free memory as was filled since the last call. The first touch of a page is a fault that
   * costs as much as several commits, so this is for a moment when nothing else can go on.
   */
  touchAhead(): void {
    const bytes = this.writtenBytes - this.#touchedAtBytes
    this.#touchedAtBytes = this.writtenBytes
    this.#chunks.touchAhead(bytes)
    const rowsEnd = Math.min((this.end + bytes / MIN_WEIGHT) * ROW_WORDS, this.#words.length)
    for (let at = this.end * ROW_WORDS; at < rowsEnd; at += TOUCH_STEP_BYTES / 4) this.#words[at] = 0
  }

  /** Drops entries that `add` or `copyFrom` made, and uses their memory again. Nobody may still be reading it. */
  dropFrom(entry: number): void {
    this.#chunks.rewind(this.#words[entry * ROW_WORDS + CHUNK], this.start(entry))
    while (this.end > entry) this.writtenBytes -= weightOf(this.dataBytes(--this.end))
  }

  /** Drops every entry, and uses the memory again. Nobody may still be reading it. */
  clear(): void {
    this.end = FIRST
    this.writtenBytes = 0
    this.#chunks.clear()
  }

  chunk(entry: number): Buffer {
    return this.#chunks.all[this.#words[entry * ROW_WORDS + CHUNK]]
  }

  start(entry: number): number {
    return this.#words[entry * ROW_WORDS + START]
  }

  keyLength(entry: number): number {
    return this.#words[entry * ROW_WORDS + KEY_LENGTH]
  }

  /** Negative for `DELETED` and `UNWRITTEN`. */
  valueLength(entry: number): number {
    return this.#words[entry * ROW_WORDS + VALUE_LENGTH]
  }

  dataBytes(entry: number): number {
    return this.keyLength(entry) + Math.max(0, this.valueLength(entry))
  }

  ts(entry: number): number {
    return this.#doubles[entry * ROW_DOUBLES + TS]
  }

  time(entry: number): number {
    return this.#doubles[entry * ROW_DOUBLES + TIME]
  }

  key(entry: number): Bytes {
    const start = this.start(entry)
    return readBytes(this.chunk(entry), start, start + this.keyLength(entry))
  }

  version(entry: number, key = this.key(entry)): Version {
    const start = this.start(entry) + key.length
    const length = this.valueLength(entry)
    if (length < 0) return new Version(key, this.ts(entry), undefined, 0, 0)
    return new Version(key, this.ts(entry), this.chunk(entry), start, start + length)
  }

  /** Negative if the entry's key sorts before `key`. */
  compareKey(entry: number, key: Bytes): number {
    const chunk = this.chunk(entry)
    const start = this.start(entry)
    const length = this.keyLength(entry)
    for (let i = 0, shared = Math.min(length, key.length); i < shared; i++) {
      const difference = chunk[start + i] - key.charCodeAt(i)
      if (difference !== 0) return difference
    }
    return length - key.length
  }

  /** Negative if the key of `a` sorts before that of `b`. The first `skip` bytes are known to be equal. */
  compare(a: number, b: number, skip: number): number {
    const at = this.sharedLength(a, b, skip, Infinity)
    return this.keyByte(a, at) - this.keyByte(b, at)
  }

  /** How many bytes two keys share at their start: at least `skip`, and at most `limit`. */
  sharedLength(a: number, b: number, skip: number, limit: number): number {
    const chunkA = this.chunk(a)
    const chunkB = this.chunk(b)
    const startA = this.start(a)
    const startB = this.start(b)
    const end = Math.min(limit, this.keyLength(a), this.keyLength(b))
    let at = skip
    while (at < end && chunkA[startA + at] === chunkB[startB + at]) at++
    return at
  }

  /** -1 past the end of the key. */
  keyByte(entry: number, at: number): number {
    return at < this.keyLength(entry) ? this.chunk(entry)[this.start(entry) + at] : -1
  }

  /** The first entry with a timestamp above `ts`, or `end`. */
  firstAfter(ts: number): number {
    if (this.end === FIRST || this.ts(this.end - 1) <= ts) return this.end
    return FIRST + firstIndex(this.count, (index) => this.ts(FIRST + index) > ts)
  }

  last(count: number): Run {
    return { entries: this, from: this.end - count, to: this.end }
  }

  commitAfter(afterTs: number): Commit | undefined {
    const from = this.firstAfter(afterTs)
    if (from === this.end) return undefined
    const ts = this.ts(from)
    const isAlone = from + 1 === this.end || this.ts(from + 1) !== ts
    return { ts, time: this.time(from), entries: this, from, to: isAlone ? from + 1 : this.firstAfter(ts) }
  }

  /** The keys and values of entries `from` up to `to`, end to end, as views of the chunks. */
  bytesOf(from: number, to: number): Buffer[] {
    const views: Buffer[] = []
    for (let entry = from; entry < to; ) {
      const runEnd = this.#endOfRun(entry, to, MAX_CHUNK_BYTES)
      views.push(this.chunk(entry).subarray(this.start(entry), this.#endOfBytes(runEnd - 1)))
      entry = runEnd
    }
    return views
  }

  /** The entry after those from `from` on that lie side by side, and take about `maxBytes` at most. */
  #endOfRun(from: number, to: number, maxBytes: number): number {
    const words = this.#words
    const chunk = words[from * ROW_WORDS + CHUNK]
    const limit = this.start(from) + maxBytes
    let entry = from + 1
    for (; entry < to && words[entry * ROW_WORDS + CHUNK] === chunk; entry++) {
      const start = this.start(entry)
      if (start >= limit || start !== this.#endOfBytes(entry - 1)) break
    }
    return entry
  }

  #endOfBytes(entry: number): number {
    return this.start(entry) + this.dataBytes(entry)
  }

  #addRow(
    chunk: number,
    start: number,
    keyLength: number,
    valueLength: number,
    ts: number,
    time: number,
  ): void {
    if (this.end * ROW_WORDS === this.#words.length) this.#growRows()
    const entry = this.end++
    const words = this.#words
    words[entry * ROW_WORDS + CHUNK] = chunk
    words[entry * ROW_WORDS + START] = start
    words[entry * ROW_WORDS + KEY_LENGTH] = keyLength
    words[entry * ROW_WORDS + VALUE_LENGTH] = valueLength
    this.#doubles[entry * ROW_DOUBLES + TS] = ts
    this.#doubles[entry * ROW_DOUBLES + TIME] = time
    this.writtenBytes += weightOf(keyLength + Math.max(0, valueLength))
  }

  #growRows(): void {
    const words = new Int32Array(grownCount(this.end) * ROW_WORDS)
    words.set(this.#words)
    this.#words = words
    this.#doubles = new Float64Array(words.buffer)
  }
}
