/**
 * A frame's payload is two msgpack values: one `bin` with all keys and values end to end, then an array of
 * records that give their lengths. The first is the memtable's own bytes, so a frame is written from them, and
 * replay takes them where they lie.
 */
import { MAX_DERIVED_KEY_BYTES, MAX_KEY_BYTES } from '../../limits.js'
import type { SettingChange } from '../../mvcc/settings.js'
import type { CommitStamp } from '../../mvcc/version.js'
import { type Commit, DELETED, Entries, type Run } from '../../mvcc/versions/memtable/entries.js'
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

export const KIND = { commit: 0, retain: 1, encodings: 2, reservation: 3, segmentStart: 4, derived: 5 }
/** The tag and the length of a bin 32 or an array 32. */
export const HEADER32_BYTES = 5

/** Where the rows of commits go, and the entries that follow from them. */
export interface LogTarget {
  readonly rows: Entries
  readonly derived: Entries
}

export function newTarget(): LogTarget {
  return { rows: new Entries(), derived: new Entries() }
}

export function isCommit(record: LogRecord): record is Commit {
  return 'entries' in record
}

/**
 * Reads the payload from `start` to `end`, and adds the writes of its commits to `target` without copying them.
 * Throws a plain `Error` if it is malformed.
 */
export function decodeRecords(bytes: Buffer, start: number, end: number, target: LogTarget): LogRecord[] {
  if (end - start <= HEADER32_BYTES || bytes[start] !== TAG.bin32) throw new Error('it has no data section')
  let at = start + HEADER32_BYTES
  const dataEnd = at + bytes.readUInt32BE(start + 1)

  const readWrites = (fields: Fields, entries: Entries, stamp: CommitStamp, maxKeyBytes: number): number => {
    while (fields.hasMore) {
      const keyLength = fields.integer()
      const valueLength = fields.integer(DELETED)
      const next = at + keyLength + Math.max(0, valueLength)
      if (keyLength > maxKeyBytes) throw new Error('a key is too long')
      if (next > dataEnd) throw new Error('a length runs past the data')
      entries.adopt(bytes, at, keyLength, valueLength, stamp)
      at = next
    }
    return entries.end
  }
  const records: LogRecord[] = []
  const readCommit = (fields: Fields): void => {
    const entries = target.rows
    const commit = {
      ts: fields.integer(1),
      time: fields.integer(),
      entries,
      from: entries.end,
      to: 0,
      derived: undefined,
    }
    commit.to = readWrites(fields, entries, commit, MAX_KEY_BYTES)
    records.push(commit)
  }
  /** The records before this one are done with: derived entries come in the order of their commits. */
  let unjoined = 0
  const readDerived = (fields: Fields): void => {
    const ts = fields.integer(1)
    const isOwner = (record: LogRecord): record is Commit => isCommit(record) && record.ts === ts
    while (unjoined < records.length && !isOwner(records[unjoined])) unjoined++
    const commit = records.at(unjoined++)
    if (commit === undefined || !isOwner(commit) || !fields.hasMore) throw new Error('entries have no commit')
    const entries = target.derived
    const derived: Run = {
      entries,
      from: entries.end,
      to: readWrites(fields, entries, commit, MAX_DERIVED_KEY_BYTES),
    }
    records[unjoined - 1] = { ...commit, derived }
  }
  const readRecord = (fields: Fields): void => {
    const kind = fields.integer()
    if (kind === KIND.commit) readCommit(fields)
    else if (kind === KIND.derived) readDerived(fields)
    else records.push(readNote(kind, fields))
  }
  Fields.read(bytes, (all) => all.rest(() => all.array(readRecord)), dataEnd, end)
  if (records.some((record) => isCommit(record) && record.from === record.to && record.derived === undefined))
    throw new Error('a commit writes nothing')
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
