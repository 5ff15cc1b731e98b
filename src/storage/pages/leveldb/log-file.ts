/**
 * One of LevelDB's logs, which has what is not in a table yet: the last removals, the pages of a checkpoint that
 * is under way or was killed, and those of a format 1 root whose flush failed. Only their places are kept.
 */
import { corruption, messageOf } from '../../../errors.js'
import { type Allocate, ByteCursor, type Finding, PUT } from './coding.js'
import type { PooledFile } from './pooled-file.js'
import { readFromRecord, recordsOf } from './records.js'

/** A sequence number and a count. */
const BATCH_HEADER_BYTES = 12

interface Place {
  readonly record: number
  readonly at: number
  readonly length: number
}

export class LogFile {
  readonly number: number
  readonly file: PooledFile
  /** `null` for a removal. */
  readonly places = new Map<number, Place | null>()
  /** How much of the file has been taken in. */
  bytes = 0
  /** Where the first record is that LevelDB would drop. A crash leaves such a one at the end. */
  damagedAt: number | undefined

  constructor(number: number, file: PooledFile) {
    this.number = number
    this.file = file
  }

  get isEmpty(): boolean {
    return this.bytes === 0 && this.damagedAt === undefined
  }

  /** Takes in what was appended since the last call. */
  catchUp(): void {
    for (const framed of recordsOf(this.file, this.bytes)) {
      if (framed.kind !== 'record') {
        this.damagedAt ??= framed.start
        continue
      }
      try {
        this.#takeBatch(framed.bytes, framed.start)
      } catch (cause) {
        throw corruption(this.file.path, messageOf(cause), { cause, offset: framed.start })
      }
      this.bytes = framed.end
    }
  }

  find(id: number, allocate: Allocate): Finding {
    const place = this.places.get(id)
    if (!place) return place
    const page = allocate(place.length).subarray(0, place.length)
    if (readFromRecord(this.file, place.record, place.at, page)) return page
    throw corruption(this.file.path, 'it is cut short', { offset: place.record })
  }

  #takeBatch(bytes: Buffer, record: number): void {
    const batch = new ByteCursor(bytes)
    for (batch.skip(BATCH_HEADER_BYTES); batch.hasMore; ) {
      const isPut = bytes[batch.skip(1)] === PUT
      const id = batch.id()
      const length = isPut ? batch.varint() : 0
      this.places.set(id, isPut ? { record, at: batch.skip(length), length } : null)
    }
  }
}
