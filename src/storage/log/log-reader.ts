/**
 * Reads the log without changing it, and tells a torn tail from damage. A segment's sound frames stop at some
 * offset. What that means depends on who vouches for the bytes there:
 *
 *   the next segment gives another length for this one    damage
 *   a later frame says that the offset was synced         damage
 *   the manifest names the segment, and the offset is 0   damage
 *   nobody                                                a torn tail
 */
import { join } from 'node:path'
import { corruption, messageOf } from '../../errors.js'
import type { Disk } from '../disk.js'
import { LOG_DIRECTORY, segmentNumbers, segmentPath } from '../format.js'
import type { Manifest } from '../manifest.js'
import { type Frame, framesAfter, readFrame, type SegmentIdentity } from './frame.js'
import { decodeRecords, type LogRecord } from './record.js'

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
    if (frame?.payload === undefined || frame.sequence !== frames.length) break
    frames.push(frame)
    end = frame.end
  }
  let tornEnd = bytes.length
  while (tornEnd > end && bytes[tornEnd - 1] === 0) tornEnd--
  return { ...identity, bytes, frames, end, tornBytes: tornEnd - end }
}

export function recordsOf({ file }: SegmentIdentity, frame: Frame): LogRecord[] {
  try {
    return decodeRecords(frame.payload ?? Buffer.alloc(0))
  } catch (cause) {
    throw corruption(file, `a frame is malformed (${messageOf(cause)})`, { offset: frame.offset, cause })
  }
}

/**
 * The segments that follow the checkpoint, in order. Damage is thrown after the segment that has it is given,
 * so nothing read here may be acted on before the end. Only the last segment can be without frames.
 */
export async function* readLog(disk: Disk, directory: string, manifest: Manifest): AsyncGenerator<Segment> {
  const present = segmentNumbers((await disk.list(join(directory, LOG_DIRECTORY))) ?? [])
  // Segments beyond the manifest's last count too: the manifest may be an older copy.
  const last = Math.max(manifest.lastSegment, present.at(-1) ?? 0)
  let previous: Pick<Segment, 'file' | 'end'> | undefined
  for (let number = manifest.firstSegment; number <= last; number++) {
    if (!present.includes(number)) throw corruption(segmentPath(directory, number), 'the segment is missing')
    const segment = await readSegment(disk, directory, manifest.storeId, number)
    const { file, end } = segment
    if (end === 0 && (number <= manifest.lastSegment || number < last)) {
      throw corruption(file, 'the first frame is unreadable', { offset: 0 })
    }
    if (end > 0 && previous !== undefined) assertFollows(segment, previous)
    yield segment
    for (const frame of framesAfter(segment.bytes, end, segment)) {
      if (frame.syncedOffset > end)
        throw corruption(file, 'a frame that was synced is unreadable', { offset: end })
    }
    previous = { file, end }
  }
}

function assertFollows(segment: Segment, previous: Pick<Segment, 'file' | 'end'>): void {
  const [start] = recordsOf(segment, segment.frames[0])
  if (start === undefined || !('previousEnd' in start)) {
    throw corruption(segment.file, 'the first frame does not start a segment', { offset: 0 })
  }
  if (start.previousEnd !== previous.end) {
    const problem = `its frames end here, but the next segment says they end at ${start.previousEnd}`
    throw corruption(previous.file, problem, { offset: previous.end })
  }
}
