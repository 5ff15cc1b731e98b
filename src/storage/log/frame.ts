/** The checksummed unit of the log. One frame holds one group of records. */
import { crc32 } from 'node:zlib'
import { FORMAT_VERSION, isKnownFormat, unsupportedFormat } from '../format.js'

export const FRAME_HEADER_BYTES = 40

const AT = {
  headerChecksum: 0,
  storeId: 4,
  version: 12,
  flags: 14,
  segment: 16,
  sequence: 20,
  offset: 24,
  syncedOffset: 28,
  payloadBytes: 32,
  payloadChecksum: 36,
}

/** Where a frame belongs. A copy of it anywhere else is not valid. */
export interface SegmentIdentity {
  readonly storeId: Buffer
  readonly segment: number
  readonly file: string
}

export interface FramePlace {
  readonly sequence: number
  readonly offset: number
  /** The segment was known to be synced up to here when the frame was written. */
  readonly syncedOffset: number
}

export interface Frame extends FramePlace {
  readonly end: number
  /** False if only the header is. */
  readonly isSound: boolean
}

/** Fills in the header of a frame whose payload is in place, and is not empty. */
export function sealFrame(frame: Buffer, identity: SegmentIdentity, place: FramePlace): void {
  const payload = frame.subarray(FRAME_HEADER_BYTES)
  writeHeader(frame, identity, place, { bytes: payload.length, checksum: crc32(payload) })
}

export function writeHeader(
  frame: Buffer,
  { storeId, segment }: SegmentIdentity,
  place: FramePlace,
  payload: { readonly bytes: number; readonly checksum: number },
): void {
  frame.set(storeId, AT.storeId)
  frame.writeUInt16LE(FORMAT_VERSION, AT.version)
  frame.writeUInt16LE(0, AT.flags)
  frame.writeUInt32LE(segment, AT.segment)
  frame.writeUInt32LE(place.sequence, AT.sequence)
  frame.writeUInt32LE(place.offset, AT.offset)
  frame.writeUInt32LE(place.syncedOffset, AT.syncedOffset)
  frame.writeUInt32LE(payload.bytes, AT.payloadBytes)
  frame.writeUInt32LE(payload.checksum, AT.payloadChecksum)
  frame.writeUInt32LE(crc32(frame.subarray(AT.storeId, FRAME_HEADER_BYTES)), AT.headerChecksum)
}

/** The frame at `offset` of a segment's bytes, if a sound header that belongs there is there. */
export function readFrame(bytes: Buffer, offset: number, identity: SegmentIdentity): Frame | undefined {
  const start = offset + FRAME_HEADER_BYTES
  if (start > bytes.length) return undefined
  const field = (at: number): number => bytes.readUInt32LE(offset + at)
  if (field(AT.offset) !== offset || field(AT.segment) !== identity.segment) return undefined
  if (identity.storeId.compare(bytes, offset + AT.storeId, offset + AT.version) !== 0) return undefined
  if (field(AT.headerChecksum) !== crc32(bytes.subarray(offset + AT.storeId, start))) return undefined
  const version = bytes.readUInt16LE(offset + AT.version)
  if (!isKnownFormat(version)) throw unsupportedFormat(identity.file, `format ${version}`)
  if (bytes.readUInt16LE(offset + AT.flags) !== 0)
    throw unsupportedFormat(identity.file, 'unknown frame flags')
  const end = start + field(AT.payloadBytes)
  return {
    sequence: field(AT.sequence),
    offset,
    syncedOffset: field(AT.syncedOffset),
    end,
    isSound:
      end > start && end <= bytes.length && crc32(bytes.subarray(start, end)) === field(AT.payloadChecksum),
  }
}

/** Every sound header that starts after `offset`, found by the store's id. */
export function* framesAfter(bytes: Buffer, offset: number, identity: SegmentIdentity): Generator<Frame> {
  const { storeId } = identity
  for (
    let at = bytes.indexOf(storeId, offset + AT.storeId + 1);
    at >= 0;
    at = bytes.indexOf(storeId, at + 1)
  ) {
    const frame = readFrame(bytes, at - AT.storeId, identity)
    if (frame !== undefined) yield frame
  }
}
