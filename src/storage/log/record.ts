/**
 * A frame's payload is two msgpack values: one `bin` with all keys and values end to end, then an array of
 * records that give their lengths. That way a commit costs no `Buffer` of its own, in either direction.
 */
import { type Bytes, readBytes, writeBytes } from '../../bytes.js'
import { MAX_KEY_BYTES } from '../../limits.js'
import type { SettingChange } from '../../mvcc/settings.js'
import type { CommitRecord } from '../../mvcc/version.js'
import { Fields } from '../format.js'
import { packer } from '../packer.js'
import { packEncodings, packRetain, readEncodings, readRetain } from '../settings-format.js'
import { FRAME_HEADER_BYTES } from './frame.js'

/** Starts a segment, and vouches for the length of the one before. */
export interface SegmentStart {
  readonly previousEnd: number
}

/** No commit is acknowledged with a higher timestamp before another reservation is synced. */
export interface Reservation {
  readonly reservedTs: number
}

export type LogRecord = CommitRecord | SettingChange | SegmentStart | Reservation

const KIND = { commit: 0, retain: 1, encodings: 2, reservation: 3, segmentStart: 4 }
const DELETED = -1
const BIN32 = 0xc6
const BIN32_HEADER_BYTES = 5

export function isCommit(record: LogRecord): record is CommitRecord {
  return 'keys' in record
}

export function dataBytesOf(record: LogRecord): number {
  if (!isCommit(record)) return 0
  let bytes = 0
  for (let i = 0; i < record.keys.length; i++)
    bytes += record.keys[i].length + (record.values[i]?.length ?? 0)
  return bytes
}

function fieldsOf(record: LogRecord): unknown[] {
  if (isCommit(record)) {
    const { ts, time, keys, values } = record
    const fields = [KIND.commit, ts, time, keys[0].length, values[0]?.length ?? DELETED]
    for (let i = 1; i < keys.length; i++) fields.push(keys[i].length, values[i]?.length ?? DELETED)
    return fields
  }
  if ('retain' in record) return [KIND.retain, packRetain(record.retain)]
  if ('keyspace' in record) return [KIND.encodings, ...packEncodings(record)]
  if ('reservedTs' in record) return [KIND.reservation, record.reservedTs]
  return [KIND.segmentStart, record.previousEnd]
}

/** A frame with the records as its payload and its header yet to be sealed. It is in `scratch` if it fits. */
export function encodeRecords(records: readonly LogRecord[], scratch: Buffer): Buffer {
  let dataBytes = 0
  for (const record of records) dataBytes += dataBytesOf(record)
  const packed = packer.pack(records.map(fieldsOf))
  const length = FRAME_HEADER_BYTES + BIN32_HEADER_BYTES + dataBytes + packed.length
  const frame = length <= scratch.length ? scratch.subarray(0, length) : Buffer.allocUnsafeSlow(length)
  frame[FRAME_HEADER_BYTES] = BIN32
  let at = frame.writeUInt32BE(dataBytes, FRAME_HEADER_BYTES + 1)
  for (const record of records) {
    if (!isCommit(record)) continue
    for (let i = 0; i < record.keys.length; i++) {
      at = writeBytes(frame, at, record.keys[i])
      at = writeBytes(frame, at, record.values[i] ?? '')
    }
  }
  frame.set(packed, at)
  return frame
}

/** Throws a plain `Error` if the payload is malformed. */
export function decodeRecords(payload: Buffer): LogRecord[] {
  if (payload.length <= BIN32_HEADER_BYTES || payload[0] !== BIN32) throw new Error('it has no data section')
  const dataEnd = BIN32_HEADER_BYTES + payload.readUInt32BE(1)
  let at = BIN32_HEADER_BYTES
  const take = (length: number): Bytes => {
    if (at + length > dataEnd) throw new Error('a length runs past the data')
    at += length
    return readBytes(payload, at - length, at)
  }
  const records = Fields.unpack(payload.subarray(dataEnd)).rest((all) => readRecord(all.array(), take))
  if (at !== dataEnd) throw new Error('data is left over')
  return records
}

function readRecord(fields: Fields, take: (length: number) => Bytes): LogRecord {
  switch (fields.integer()) {
    case KIND.commit:
      return readCommit(fields, take)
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

function readCommit(fields: Fields, take: (length: number) => Bytes): CommitRecord {
  const readKey = (): Bytes => {
    const length = fields.integer()
    if (length > MAX_KEY_BYTES) throw new Error('a key is too long')
    return take(length)
  }
  const readValue = (): Bytes | undefined => {
    const length = fields.integer(DELETED)
    return length === DELETED ? undefined : take(length)
  }
  // Arrays that start with their first element are not given room for sixteen.
  const commit = { ts: fields.integer(1), time: fields.integer(), keys: [readKey()], values: [readValue()] }
  while (fields.hasMore) {
    commit.keys.push(readKey())
    commit.values.push(readValue())
  }
  return commit
}
