import { dirname } from 'node:path'
import { crc32 } from 'node:zlib'
import { type DiskFile, writeFully } from '../disk.js'
import { segmentPath } from '../format.js'
import type { ManifestFile } from '../manifest.js'
import { loadPacker, type Pack } from '../packer.js'
import { FRAME_HEADER_BYTES, type FramePlace, type SegmentIdentity, sealFrame, writeHeader } from './frame.js'
import { Payload } from './payload.js'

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
  readonly #pack: Pack
  readonly #scratch: Buffer
  #sequence = 0
  #syncedOffset = 0
  #zeroedOffset = 0

  private constructor(file: DiskFile, identity: SegmentIdentity, pack: Pack, gatherBytes: number) {
    this.#scratch = Buffer.allocUnsafeSlow(gatherBytes)
    this.#pack = pack
    this.#file = file
    this.#identity = identity
  }

  /** The manifest names the segment only once it is sure to exist, and before it holds a commit. */
  static async create(
    manifest: ManifestFile,
    previous: LogPosition,
    gatherBytes: number,
  ): Promise<SegmentWriter> {
    const segment = previous.segment + 1
    const path = segmentPath(manifest.directory, segment)
    const storeId = Buffer.from(manifest.current.storeId, 'hex')
    const pack = await loadPacker()
    await manifest.upgrade()
    const writer = new SegmentWriter(
      await manifest.disk.open(path, 'create'),
      { storeId, segment, file: path },
      pack,
      gatherBytes,
    )
    try {
      await writer.append(new Payload({ previousEnd: previous.end }), 0)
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
  async append(payload: Payload, zeroFillBytes: number): Promise<void> {
    const pieces = payload.encode(this.#pack)
    const length = pieces.reduce((sum, piece) => sum + piece.length, FRAME_HEADER_BYTES)
    const place = { sequence: this.#sequence, offset: this.end, syncedOffset: this.#syncedOffset }
    if (length > this.#scratch.length) await this.#writeInPieces(pieces, place)
    else await writeFully(this.#file, this.#gather(pieces, place), this.end)
    const end = this.end + length
    if (end > this.#zeroedOffset && length * 4 < zeroFillBytes) await this.#zeroFill(end, zeroFillBytes)
    this.end = end
    this.#sequence++
  }

  /** Removes for good what a failed `append` wrote, so that no recovery finds its commits. */
  async cutBack(): Promise<void> {
    await this.#file.truncate(this.end)
    this.#zeroedOffset = this.end
    await this.sync()
  }

  async sync(blocking = false): Promise<void> {
    await this.#file.sync(blocking)
    this.#syncedOffset = this.end
  }

  close(): Promise<void> {
    return this.#file.close()
  }

  /** Copying a small frame together costs less than a second write. */
  #gather(pieces: readonly Buffer[], place: FramePlace): Buffer {
    let length = FRAME_HEADER_BYTES
    for (const piece of pieces) {
      this.#scratch.set(piece, length)
      length += piece.length
    }
    const frame = this.#scratch.subarray(0, length)
    sealFrame(frame, this.#identity, place)
    return frame
  }

  /** A large frame is never in one place, and its checksum is summed between the writes. */
  async #writeInPieces(pieces: readonly Buffer[], place: FramePlace): Promise<void> {
    const payload = { bytes: 0, checksum: 0 }
    for (const piece of pieces.filter(({ length }) => length > 0)) {
      await writeFully(this.#file, piece, place.offset + FRAME_HEADER_BYTES + payload.bytes)
      payload.bytes += piece.length
      payload.checksum = crc32(piece, payload.checksum)
    }
    writeHeader(this.#scratch, this.#identity, place, payload)
    await writeFully(this.#file, this.#scratch.subarray(0, FRAME_HEADER_BYTES), place.offset)
  }

  async #zeroFill(from: number, bytes: number): Promise<void> {
    for (this.#zeroedOffset = from; this.#zeroedOffset < from + bytes; ) {
      const zeros = ZEROS.subarray(this.#zeroedOffset % ZEROS.length).subarray(0, bytes)
      await writeFully(this.#file, zeros, this.#zeroedOffset)
      this.#zeroedOffset += zeros.length
    }
  }
}
