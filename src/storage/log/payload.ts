import type { SettingChange } from '../../mvcc/settings.js'
import type { CommitStamp } from '../../mvcc/version.js'
import type { Entries, Run } from '../../mvcc/versions/memtable/entries.js'
import { TAG } from '../fields.js'
import type { Pack } from '../packer.js'
import { packEncodings, packRetain } from '../settings-format.js'
import { HEADER32_BYTES, isCommit, KIND, type LogRecord, type Note } from './record.js'

/** Commits that follow one another in a memtable. */
interface Commits {
  readonly kind: number
  readonly entries: Entries
  readonly from: number
  to: number
}

/** A commit that has derived entries alone is its stamp. */
type Part = Commits | CommitStamp | Note

/** The most that a commit's record takes for itself, and for each write. */
const MAX_COMMIT_BYTES = HEADER32_BYTES + 1 + 9 + 9
const MAX_WRITE_BYTES = 3 + 5

/** The records that will share a frame. It keeps no object for a commit, and no copy of its bytes. */
export class Payload {
  /** Of its commits, in order. */
  readonly timestamps: number[] = []
  readonly #parts: Part[] = []
  /** These follow all the others, so that each memtable's bytes stay in one piece. */
  readonly #derivedParts: Part[] = []
  #dataBytes = 0
  #maxRecordBytes = 0
  #recordCount = 0

  constructor(...records: LogRecord[]) {
    for (const record of records) this.add(record)
  }

  /** About how many it has. */
  get bytes(): number {
    return this.#dataBytes + this.#maxRecordBytes
  }

  get settingChanges(): SettingChange[] {
    return this.#parts.filter((part) => 'retain' in part || 'keyspace' in part)
  }

  add(record: LogRecord): void {
    this.#recordCount++
    if (!isCommit(record)) {
      this.#parts.push(record)
      return
    }
    this.timestamps.push(record.ts)
    if (record.from === record.to) this.#parts.push({ ts: record.ts, time: record.time })
    else this.#addRun(this.#parts, KIND.commit, record)
    if (record.derived === undefined) return
    this.#recordCount++
    this.#addRun(this.#derivedParts, KIND.derived, record.derived)
  }

  /** The payload in pieces, of which those with keys and values are views of the memtable. */
  encode(pack: Pack): Buffer[] {
    const header = Buffer.allocUnsafe(HEADER32_BYTES)
    writeHeader32(header, 0, TAG.bin32, this.#dataBytes)
    const pieces: Buffer[] = [header]
    const parts = this.#parts
      .concat(this.#derivedParts)
      .map((part) => ('entries' in part ? part : Buffer.from(pack(fieldsOf(part)))))
    const noteBytes = parts.reduce((sum, part) => sum + (Buffer.isBuffer(part) ? part.length : 0), 0)
    const records = Buffer.allocUnsafe(HEADER32_BYTES + this.#maxRecordBytes + noteBytes)
    let at = writeArrayHeader(records, 0, this.#recordCount)
    for (const part of parts) {
      if (Buffer.isBuffer(part)) at += part.copy(records, at)
      else {
        for (const view of part.entries.bytesOf(part.from, part.to)) pieces.push(view)
        at = writeCommits(records, at, part)
      }
    }
    pieces.push(records.subarray(0, at))
    return pieces
  }

  #addRun(parts: Part[], kind: number, { entries, from, to }: Run): void {
    for (let entry = from; entry < to; entry++) this.#dataBytes += entries.dataBytes(entry)
    this.#maxRecordBytes += MAX_COMMIT_BYTES + (to - from) * MAX_WRITE_BYTES
    const last = parts.at(-1)
    if (last !== undefined && 'entries' in last && last.entries === entries && last.to === from) last.to = to
    else parts.push({ kind, entries, from, to })
  }
}

function fieldsOf(note: Note | CommitStamp): unknown[] {
  if ('ts' in note) return [KIND.commit, note.ts, note.time]
  if ('retain' in note) return [KIND.retain, packRetain(note.retain)]
  if ('keyspace' in note) return [KIND.encodings, ...packEncodings(note)]
  if ('reservedTs' in note) return [KIND.reservation, note.reservedTs]
  return [KIND.segmentStart, note.previousEnd]
}

/** Straight from the rows: msgpackr would need an array on the heap, of two numbers for every write. */
function writeCommits(target: Buffer, start: number, { kind, entries, from, to }: Commits): number {
  let at = start
  for (let entry = from; entry < to; ) {
    const ts = entries.ts(entry)
    let end = entry + 1
    while (end < to && entries.ts(end) === ts) end++
    const hasTime = kind === KIND.commit
    at = writeArrayHeader(target, at, (hasTime ? 3 : 2) + 2 * (end - entry))
    target[at++] = kind
    at = writeNumber(target, at, ts)
    if (hasTime) at = writeNumber(target, at, entries.time(entry))
    for (; entry < end; entry++) {
      at = writeNumber(target, writeNumber(target, at, entries.keyLength(entry)), entries.valueLength(entry))
    }
  }
  return at
}

function writeArrayHeader(target: Buffer, at: number, length: number): number {
  if (length >= 16) return writeHeader32(target, at, TAG.array32, length)
  target[at] = TAG.fixArray | length
  return at + 1
}

/** A whole number from -1 up. */
function writeNumber(target: Buffer, at: number, value: number): number {
  if (value < 0x80) {
    target[at] = value
    return at + 1
  }
  if (value < 0x1_0000) {
    target[at] = TAG.uint16
    target[at + 1] = value >>> 8
    target[at + 2] = value
    return at + 3
  }
  if (value < 2 ** 32) return writeHeader32(target, at, TAG.uint32, value)
  target[at] = TAG.float64
  return target.writeDoubleBE(value, at + 1)
}

function writeHeader32(target: Buffer, at: number, tag: number, value: number): number {
  target[at] = tag
  target[at + 1] = value >>> 24
  target[at + 2] = value >>> 16
  target[at + 3] = value >>> 8
  target[at + 4] = value
  return at + HEADER32_BYTES
}
