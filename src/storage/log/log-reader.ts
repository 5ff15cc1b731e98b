/**
 * Reads the log without changing it, and tells a torn tail from damage. A segment's sound frames stop at some
 * offset. What that means depends on who vouches for the bytes there:
 *
 *   the next segment gives another length for this one    damage
 *   a later frame says that the offset was synced         damage
 *   the manifest names the segment, and the offset is 0   damage
 *   nobody                                                a torn tail
 *
 * Replay stops at the first damage. `verify` and salvage note it, and go on from the next sound frame.
 */
import { join } from 'node:path'
import { corruption, MvccError } from '../../errors.js'
import type { Disk } from '../disk.js'
import { LOG_DIRECTORY, segmentNumbers, segmentPath } from '../format.js'
import type { Manifest } from '../manifest.js'
import { type Frame, framesAfter } from './frame.js'
import { isCommit, type LogRecord, type LogTarget, newTarget } from './record.js'
import { readSegment, recordsOf, type Segment } from './segment.js'

export type LogStep =
  /** The records of one frame. `torn` ones lie past a torn tail, and were never synced. */
  | {
      readonly kind: 'records' | 'torn'
      readonly segment: Segment
      readonly frame: Frame
      readonly records: readonly LogRecord[]
    }
  /** Without `isGap`, it is known to have taken no commit. */
  | { readonly kind: 'damage'; readonly error: MvccError; readonly isGap: boolean }
  /** A segment has ended as it should, perhaps with a torn tail from `offset` on. */
  | { readonly kind: 'end'; readonly segment: Segment; readonly offset: number }

/** Without a manifest to bound it, the log is whatever segments there are. */
export type LogExtent = Pick<Manifest, 'storeId'> & Partial<Pick<Manifest, 'firstSegment' | 'lastSegment'>>

/**
 * The steps of the log, a segment at a time. With a `target`, the writes of all commits are added to that, in
 * place. That is of use only if there is no damage.
 */
export async function* readLog(
  disk: Disk,
  directory: string,
  { storeId, firstSegment, lastSegment = 0 }: LogExtent,
  target?: LogTarget,
): AsyncGenerator<Iterable<LogStep>> {
  const names = (await disk.list(join(directory, LOG_DIRECTORY))) ?? []
  // Segments beyond the manifest's last count too: the manifest may be an older copy.
  const present = segmentNumbers(names).filter((number) => number >= (firstSegment ?? 0))
  const read = (number: number): Promise<Segment> => readSegment(disk, directory, storeId, number)
  const order = { lastTs: 0 }
  let expected = firstSegment ?? present.at(0) ?? 1
  let next: Segment | undefined
  for (const [at, number] of present.entries()) {
    if (number > expected) yield [missing(directory, expected, number - 1)]
    expected = number + 1
    const segment = next ?? (await read(number))
    next = present[at + 1] === expected ? await read(expected) : undefined
    const isNamed = number <= lastSegment || at + 1 < present.length
    yield stepsOf(segment, { isNamed, isFirst: at === 0, next }, order, target ?? newTarget())
  }
  if (expected <= lastSegment) yield [missing(directory, expected, lastSegment)]
}

interface Surroundings {
  /** Whether the manifest or a later segment says that it exists. */
  readonly isNamed: boolean
  readonly isFirst: boolean
  readonly next: Segment | undefined
}

function* stepsOf(
  segment: Segment,
  { isNamed, isFirst, next }: Surroundings,
  order: { lastTs: number },
  target: LogTarget,
): Generator<LogStep> {
  const { file } = segment
  const statedEnd = next && (yield* previousEndIn(next))
  const frames = [...segment.frames, ...framesAfter(segment.bytes, segment.end, segment)]
  const syncedEnd = frames.reduce(
    (end, frame) => Math.max(end, frame.syncedOffset),
    statedEnd ?? Number(isNamed),
  )
  let end = 0
  for (const frame of frames) {
    if (!frame.isSound || frame.offset < end) continue
    if (frame.offset > end && end >= syncedEnd) {
      const records = tryRecordsOf(segment, frame)
      if (Array.isArray(records)) yield { kind: 'torn', segment, frame, records }
      continue
    }
    if (frame.offset > end) {
      // A segment's first frame holds no commit. It only vouches for the segment before.
      const isGap = !(isFirst && end === 0 && frame.sequence === 1)
      yield damage(file, end, `frames that were synced are unreadable up to offset ${frame.offset}`, isGap)
    }
    end = frame.end
    const records = tryRecordsOf(segment, frame, target)
    if (!Array.isArray(records)) yield { kind: 'damage', error: records, isGap: true }
    else if (areInOrder(records, order)) yield { kind: 'records', segment, frame, records }
    else yield damage(file, frame.offset, 'its commits are out of order')
  }
  if (end < syncedEnd) yield damage(file, end, 'frames that were synced are unreadable from here on')
  else if (statedEnd === undefined || end === statedEnd) yield { kind: 'end', segment, offset: end }
  else yield damage(file, end, `its frames end here, but the next segment says they end at ${statedEnd}`)
}

function* previousEndIn(segment: Segment): Generator<LogStep, number | undefined> {
  if (segment.end === 0) return undefined
  const records = tryRecordsOf(segment, segment.frames[0])
  const start = Array.isArray(records) ? records.at(0) : undefined
  if (start !== undefined && 'previousEnd' in start) return start.previousEnd
  yield damage(segment.file, 0, 'the first frame does not start a segment', false)
  return undefined
}

function tryRecordsOf(segment: Segment, frame: Frame, target?: LogTarget): LogRecord[] | MvccError {
  try {
    return recordsOf(segment, frame, target)
  } catch (error) {
    if (error instanceof MvccError) return error
    throw error
  }
}

function areInOrder(records: readonly LogRecord[], order: { lastTs: number }): boolean {
  for (const record of records) {
    if (!isCommit(record)) continue
    if (record.ts <= order.lastTs) return false
    order.lastTs = record.ts
  }
  return true
}

function damage(file: string, offset: number | undefined, problem: string, isGap = true): LogStep {
  return { kind: 'damage', error: corruption(file, problem, { offset }), isGap }
}

function missing(directory: string, first: number, last: number): LogStep {
  const problem = first === last ? 'the segment is missing' : `segments ${first} to ${last} are missing`
  return damage(segmentPath(directory, first), undefined, problem)
}
