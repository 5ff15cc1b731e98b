/**
 * A frame's payload is two msgpack values: one `bin` with all keys and values end to end, then an array of
 * records that give their lengths. The first is the memtable's own bytes, so a frame is written from them, and
 * replay takes them where they lie.
 */
import { MAX_KEY_BYTES } from '../../limits.js'
import type { SettingChange } from '../../mvcc/settings.js'
import { type Commit, DELETED, type Entries } from '../../mvcc/versions/memtable/entries.js'
import { Fields, TAG } from '../fields.js'
import { readEncodings, readRetain } from '../settings-format.js'

/** Starts a segment, and vouches for the length of the one before. */
export interface SegmentStart {
  readonly previousEnd: number
}

/** No commit is acknowledged with a higher timestamp before another reservation is synced. */
export interface Reservation {
  readonly reservedTs: number
}

export type Note = SettingChange | SegmentStart | Reservation
export type LogRecord = Commit | Note

export const KIND = { commit: 0, retain: 1, encodings: 2, reservation: 3, segmentStart: 4 }
/** The tag and the length of a bin 32 or an array 32. */
export const HEADER32_BYTES = 5

export function isCommit(record: LogRecord): record is Commit {
  return 'entries' in record
}

/**
 * Reads the payload from `start` to `end`, and adds the writes of its commits to `entries` without copying them.
 * Throws a plain `Error` if it is malformed.
 */
export function decodeRecords(bytes: Buffer, start: number, end: number, entries: Entries): LogRecord[] {
  if (end - start <= HEADER32_BYTES || bytes[start] !== TAG.bin32) throw new Error('it has no data section')
  let at = start + HEADER32_BYTES
  const dataEnd = at + bytes.readUInt32BE(start + 1)

  const readCommit = (fields: Fields): Commit => {
    const commit = { ts: fields.integer(1), time: fields.integer(), entries, from: entries.end, to: 0 }
    do {
      const keyLength = fields.integer()
      const valueLength = fields.integer(DELETED)
      const next = at + keyLength + Math.max(0, valueLength)
      if (keyLength > MAX_KEY_BYTES) throw new Error('a key is too long')
      if (next > dataEnd) throw new Error('a length runs past the data')
      entries.adopt(bytes, at, keyLength, valueLength, commit)
      at = next
    } while (fields.hasMore)
    commit.to = entries.end
    return commit
  }
  const readRecord = (fields: Fields): LogRecord => {
    const kind = fields.integer()
    return kind === KIND.commit ? readCommit(fields) : readNote(kind, fields)
  }
  const records = Fields.read(bytes, (all) => all.rest(() => all.array(readRecord)), dataEnd, end)
  if (at !== dataEnd) throw new Error('data is left over')
  return records
}

function readNote(kind: number, fields: Fields): Note {
  switch (kind) {
    case KIND.retain:
      return { retain: readRetain(fields) }
    case KIND.encodings:
      return readEncodings(fields)
    case KIND.reservation:
      return { reservedTs: fields.integer() }
    case KIND.segmentStart:
      return { previousEnd: fields.integer() }
    default:
      throw new Error('a record is of no known kind')
  }
}
