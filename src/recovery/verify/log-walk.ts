/** Reads the log by the rules of `readLog`, but goes on after damage, from the next sound frame. */
import { join } from 'node:path'
import type { Disk } from '../../storage/disk.js'
import { LOG_DIRECTORY, segmentNumbers, segmentPath } from '../../storage/format.js'
import { framesAfter } from '../../storage/log/frame.js'
import { readSegment, recordsOf, type Segment } from '../../storage/log/log-reader.js'
import { isCommit, type LogRecord } from '../../storage/log/record.js'
import type { Manifest } from '../../storage/manifest.js'
import type { Findings } from './findings.js'

export type LogStep =
  /** The records of one frame. `torn` ones lie past a torn tail, and were never synced. */
  | { readonly kind: 'records' | 'torn'; readonly records: readonly LogRecord[] }
  /** Damage that may have taken commits. */
  | { readonly kind: 'gap' }

const GAP: LogStep = { kind: 'gap' }

export type LogExtent = Pick<Manifest, 'storeId'> & Partial<Pick<Manifest, 'firstSegment' | 'lastSegment'>>

export class LogWalk {
  readonly #disk: Disk
  readonly #directory: string
  readonly #findings: Findings
  #lastTs = 0

  constructor(disk: Disk, directory: string, findings: Findings) {
    this.#disk = disk
    this.#directory = directory
    this.#findings = findings
  }

  /** Without a manifest to bound it, the log is whatever segments there are. */
  async *steps({ storeId, firstSegment, lastSegment = 0 }: LogExtent): AsyncGenerator<LogStep> {
    const names = (await this.#disk.list(join(this.#directory, LOG_DIRECTORY))) ?? []
    const present = segmentNumbers(names).filter((number) => number >= (firstSegment ?? 0))
    const read = (number: number): Promise<Segment> =>
      readSegment(this.#disk, this.#directory, storeId, number)
    let expected = firstSegment ?? present.at(0) ?? 1
    let next: Segment | undefined
    for (const [at, number] of present.entries()) {
      if (number > expected) yield this.#missing(expected, number - 1)
      expected = number + 1
      const segment = next ?? (await read(number))
      next = present[at + 1] === expected ? await read(expected) : undefined
      const isNamed = number <= lastSegment || at + 1 < present.length
      yield* this.#frames(segment, { isNamed, isFirst: at === 0, statedEnd: next && this.#previousEnd(next) })
    }
    if (expected <= lastSegment) yield this.#missing(expected, lastSegment)
  }

  *#frames(
    segment: Segment,
    { isNamed, isFirst, statedEnd }: { isNamed: boolean; isFirst: boolean; statedEnd: number | undefined },
  ): Generator<LogStep> {
    const { file } = segment
    const frames = [...segment.frames, ...framesAfter(segment.bytes, segment.end, segment)]
    const syncedEnd = frames.reduce(
      (end, frame) => Math.max(end, frame.syncedOffset),
      statedEnd ?? Number(isNamed),
    )
    let end = 0
    for (const frame of frames) {
      if (frame.payload === undefined || frame.offset < end) continue
      const isTorn = frame.offset > end && end >= syncedEnd
      if (frame.offset > end && !isTorn) {
        this.#unreadable(file, end, frame.offset)
        // A segment's first frame holds no commit. It only vouches for the segment before.
        if (!(isFirst && end === 0 && frame.sequence === 1)) yield GAP
      }
      const records = this.#findings.attempt(() => recordsOf(segment, frame))
      if (!isTorn) end = frame.end
      if (isTorn) yield { kind: 'torn', records: records ?? [] }
      else if (records !== undefined && this.#areInOrder(records)) yield { kind: 'records', records }
      else {
        if (records)
          this.#findings.add({ file, offset: frame.offset, message: 'its commits are out of order' })
        yield GAP
      }
    }
    if (end < syncedEnd) {
      this.#unreadable(file, end, undefined)
      yield GAP
    } else if (statedEnd !== undefined && end !== statedEnd) {
      const message = `its frames end here, but the next segment says they end at ${statedEnd}`
      this.#findings.add({ file, offset: end, message })
      yield GAP
    } else if (segment.bytes.subarray(end).some((byte) => byte !== 0)) {
      this.#findings.note(`${file} has a torn tail from offset ${end}, as a crash leaves. It is left out.`)
    }
  }

  #previousEnd(segment: Segment): number | undefined {
    if (segment.end === 0) return undefined
    const [start] = this.#findings.attempt(() => recordsOf(segment, segment.frames[0])) ?? []
    if (start !== undefined && 'previousEnd' in start) return start.previousEnd
    this.#findings.add({ file: segment.file, offset: 0, message: 'the first frame does not start a segment' })
    return undefined
  }

  #areInOrder(records: readonly LogRecord[]): boolean {
    for (const { ts } of records.filter(isCommit)) {
      if (ts <= this.#lastTs) return false
      this.#lastTs = ts
    }
    return true
  }

  #unreadable(file: string, offset: number, end: number | undefined): void {
    const extent = end === undefined ? 'from here on' : `up to offset ${end}`
    this.#findings.add({ file, offset, message: `frames that were synced are unreadable ${extent}` })
  }

  #missing(first: number, last: number): LogStep {
    const message = first === last ? 'the segment is missing' : `segments ${first} to ${last} are missing`
    this.#findings.add({ file: segmentPath(this.#directory, first), message })
    return GAP
  }
}
