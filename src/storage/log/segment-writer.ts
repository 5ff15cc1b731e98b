import { dirname } from 'node:path'
import { type DiskFile, writeFully } from '../disk.js'
import { segmentPath } from '../format.js'
import type { ManifestFile } from '../manifest.js'
import { type SegmentIdentity, sealFrame } from './frame.js'
import { encodeRecords, type LogRecord } from './record.js'

/** Measured against 4 KiB at a time: as good for tiny frames, and better for those of a few KiB. */
const ZEROS = Buffer.alloc(64 * 1024)

/** The end of the log: the newest segment, and its length. */
export interface LogPosition {
  readonly segment: number
  readonly end: number
}

/** Appends frames to one new segment. Its calls must not overlap. */
export class SegmentWriter implements LogPosition {
  end = 0
  readonly #file: DiskFile
  readonly #identity: SegmentIdentity
  readonly #scratch = Buffer.allocUnsafeSlow(256 * 1024)
  #sequence = 0
  #syncedOffset = 0
  #zeroedOffset = 0

  private constructor(file: DiskFile, identity: SegmentIdentity) {
    this.#file = file
    this.#identity = identity
  }

  /** The manifest names the segment only once it is sure to exist, and before it holds a commit. */
  static async create(manifest: ManifestFile, previous: LogPosition): Promise<SegmentWriter> {
    const segment = previous.segment + 1
    const path = segmentPath(manifest.directory, segment)
    const storeId = Buffer.from(manifest.current.storeId, 'hex')
    const writer = new SegmentWriter(await manifest.disk.open(path, 'create'), {
      storeId,
      segment,
      file: path,
    })
    try {
      await writer.append([{ previousEnd: previous.end }], 0)
      await writer.sync()
      await manifest.disk.syncDirectory(dirname(path))
      await manifest.update({ lastSegment: segment })
      return writer
    } catch (error) {
      await writer.close().catch(() => {})
      throw error
    }
  }

  get segment(): number {
    return this.#identity.segment
  }

  get isSynced(): boolean {
    return this.#syncedOffset === this.end
  }

  /**
   * Writes one frame. A sync that need not record a new file length is much cheaper, so a small frame that
   * extends the file also writes `zeroFillBytes` of zeros for its successors to overwrite.
   */
  async append(records: readonly LogRecord[], zeroFillBytes: number): Promise<void> {
    const frame = encodeRecords(records, this.#scratch)
    const place = { sequence: this.#sequence++, offset: this.end, syncedOffset: this.#syncedOffset }
    sealFrame(frame, this.#identity, place)
    await writeFully(this.#file, frame, this.end)
    this.end += frame.length
    if (this.end > this.#zeroedOffset && frame.length * 4 < zeroFillBytes) await this.#zeroFill(zeroFillBytes)
  }

  async sync(): Promise<void> {
    await this.#file.sync()
    this.#syncedOffset = this.end
  }

  close(): Promise<void> {
    return this.#file.close()
  }

  async #zeroFill(bytes: number): Promise<void> {
    for (this.#zeroedOffset = this.end; this.#zeroedOffset < this.end + bytes; ) {
      const zeros = ZEROS.subarray(this.#zeroedOffset % ZEROS.length).subarray(0, bytes)
      await writeFully(this.#file, zeros, this.#zeroedOffset)
      this.#zeroedOffset += zeros.length
    }
  }
}
