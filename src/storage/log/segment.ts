import { corruption, messageOf } from '../../errors.js'
import type { Disk } from '../disk.js'
import { segmentPath } from '../format.js'
import { FRAME_HEADER_BYTES, type Frame, readFrame, type SegmentIdentity } from './frame.js'
import { decodeRecords, type LogRecord, newTarget } from './record.js'

export interface Segment extends SegmentIdentity {
  readonly bytes: Buffer
  /** The sound frames from the start. */
  readonly frames: readonly Frame[]
  /** Where they end. */
  readonly end: number
  /** What follows `end`, up to the last byte that is not zero. */
  readonly tornBytes: number
}

/** The sound start of one segment. It judges nothing. */
export async function readSegment(
  disk: Disk,
  directory: string,
  storeId: string,
  segment: number,
): Promise<Segment> {
  const identity = { storeId: Buffer.from(storeId, 'hex'), segment, file: segmentPath(directory, segment) }
  const bytes = await disk.readFile(identity.file)
  const frames: Frame[] = []
  let end = 0
  for (;;) {
    const frame = readFrame(bytes, end, identity)
    if (!frame?.isSound || frame.sequence !== frames.length) break
    frames.push(frame)
    end = frame.end
  }
  let tornEnd = bytes.length
  while (tornEnd > end && bytes[tornEnd - 1] === 0) tornEnd--
  return { ...identity, bytes, frames, end, tornBytes: tornEnd - end }
}

/** The writes of the frame's commits are added to `target`. */
export function recordsOf({ file, bytes }: Segment, frame: Frame, target = newTarget()): LogRecord[] {
  try {
    return decodeRecords(bytes, frame.offset + FRAME_HEADER_BYTES, frame.end, target)
  } catch (cause) {
    throw corruption(file, `a frame is malformed (${messageOf(cause)})`, { offset: frame.offset, cause })
  }
}
