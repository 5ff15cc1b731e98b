import { type Bytes, readBytes } from '../../bytes.js'
import { MvccError } from '../../errors.js'
import { MAX_KEY_BYTES, MAX_TIMESTAMP, MAX_VALUE_BYTES } from '../../limits.js'
import { Version } from '../../mvcc/version.js'
import { type DumpSource, piecesOf } from './dump-input.js'
import { DUMP_MAGIC } from './dump-writer.js'

const HEADER_BYTES = 20

function invalidDump(offset: number, cause: string): MvccError {
  return new MvccError('MVCC_INVALID_DUMP', `The dump is invalid at byte ${offset}: ${cause}.`, { offset })
}

/** Parses a DSEMVCC1 dump as it arrives. It holds only bytes that have come, whatever a length field says. */
export class DumpReader {
  nextTs = 0
  keyCount = 0
  readonly #pieces: AsyncGenerator<Buffer, void>
  #buffer: Buffer = Buffer.alloc(0)
  /** Where the buffer starts in the dump, and how much of it is parsed. */
  #base = 0
  #at = 0
  /** How many bytes from `#at` the item being parsed has turned out to need. */
  #needed = 0
  #keysLeft = 0
  #versionsLeft = 0
  #key: Bytes | undefined
  #lastTs = 0

  private constructor(source: DumpSource) {
    this.#pieces = piecesOf(source)
  }

  /** Reads the header. Then read `batches` to the end, or `close`. */
  static async open(source: DumpSource): Promise<DumpReader> {
    const reader = new DumpReader(source)
    try {
      await reader.#readHeader()
      return reader
    } catch (error) {
      await reader.close()
      throw error
    }
  }

  /** Every version, by key and timestamp. The dump is known to be valid only once this ends. */
  async *batches(): AsyncGenerator<Version[], void> {
    try {
      for (;;) {
        const batch: Version[] = []
        for (let version = this.#parse(); version !== undefined; version = this.#parse()) batch.push(version)
        if (batch.length > 0) yield batch
        if (this.#keysLeft === 0 && this.#versionsLeft === 0) break
        if (await this.#fill(this.#needed)) continue
        const place = this.#versionsLeft > 0 ? 'a version' : 'a key'
        throw invalidDump(
          this.#base + this.#buffer.length,
          `it is cut short in ${place} that starts at byte ${this.#base}`,
        )
      }
      if (await this.#fill(1)) throw invalidDump(this.#base + this.#at, 'there are bytes after the last key')
    } finally {
      await this.close()
    }
  }

  async close(): Promise<void> {
    await this.#pieces.return()
  }

  async #readHeader(): Promise<void> {
    const isWhole = await this.#fill(HEADER_BYTES)
    const start = this.#buffer.toString('latin1', 0, HEADER_BYTES)
    if (!DUMP_MAGIC.startsWith(start.slice(0, DUMP_MAGIC.length))) throw invalidDump(0, wrongMagic(start))
    if (!isWhole) throw invalidDump(start.length, 'it is cut short in the header')
    this.nextTs = this.#uint64(8)
    if (this.nextTs === 0) throw invalidDump(8, 'next_ts is 0')
    if (this.nextTs > MAX_TIMESTAMP) throw invalidDump(8, 'next_ts is past the timestamp limit of 2^53 - 1')
    this.keyCount = this.#buffer.readUInt32LE(16)
    this.#keysLeft = this.keyCount
    this.#at = HEADER_BYTES
  }

  /** `undefined` at the end of the dump or of the buffer. */
  #parse(): Version | undefined {
    if (this.#versionsLeft === 0 && (this.#keysLeft === 0 || !this.#parseKey())) return undefined
    const at = this.#at
    if (!this.#has(9)) return undefined
    const ts = this.#uint64(at)
    const hasValue = this.#buffer[at + 8]
    if (ts === 0) throw this.#invalid(at, 'a commit_ts is 0')
    if (ts >= this.nextTs) throw this.#invalid(at, `commit_ts ${ts} is not below next_ts ${this.nextTs}`)
    if (ts === this.#lastTs) throw this.#invalid(at, `a key's version at ${ts} is repeated`)
    if (ts < this.#lastTs)
      throw this.#invalid(at, `a key's versions are out of order (${ts} after ${this.#lastTs})`)
    if (hasValue > 1) throw this.#invalid(at + 8, `has_value is ${hasValue}, not 0 or 1`)
    let start = at + 9
    let length = 0
    if (hasValue === 1) {
      if (!this.#has(13)) return undefined
      length = this.#buffer.readUInt32LE(start)
      if (length > MAX_VALUE_BYTES)
        throw this.#invalid(start, `a value's length of ${length} is over the 64 MiB limit`)
      if (!this.#has(13 + length)) return undefined
      start += 4
    }
    this.#at = start + length
    this.#lastTs = ts
    this.#versionsLeft--
    return new Version(this.#key as Bytes, ts, hasValue === 1 ? this.#buffer : undefined, start, this.#at)
  }

  #parseKey(): boolean {
    const at = this.#at
    if (!this.#has(4)) return false
    const length = this.#buffer.readUInt32LE(at)
    if (length > MAX_KEY_BYTES)
      throw this.#invalid(at, `a key's length of ${length} is over the 16 KiB limit`)
    if (!this.#has(8 + length)) return false
    const key = readBytes(this.#buffer, at + 4, at + 4 + length)
    if (this.#key !== undefined && key <= this.#key) {
      throw this.#invalid(at, key === this.#key ? 'a key is repeated' : 'the keys are out of order')
    }
    this.#versionsLeft = this.#buffer.readUInt32LE(at + 4 + length)
    if (this.#versionsLeft === 0) throw this.#invalid(at + 4 + length, 'a key has no version')
    this.#key = key
    this.#lastTs = 0
    this.#keysLeft--
    this.#at += 8 + length
    return true
  }

  #has(bytes: number): boolean {
    this.#needed = bytes
    return this.#at + bytes <= this.#buffer.length
  }

  /** Reads until `bytes` are unparsed. False if the source ends first. */
  async #fill(bytes: number): Promise<boolean> {
    const pieces = [this.#buffer.subarray(this.#at)]
    let length = pieces[0].length
    while (length < bytes) {
      const piece = await this.#pieces.next()
      if (piece.done) break
      pieces.push(piece.value)
      length += piece.value.length
    }
    this.#buffer = Buffer.concat(pieces, length)
    this.#base += this.#at
    this.#at = 0
    return length >= bytes
  }

  /** Inexact above 2^53, but then still above every limit. */
  #uint64(at: number): number {
    return this.#buffer.readUInt32LE(at) + this.#buffer.readUInt32LE(at + 4) * 2 ** 32
  }

  #invalid(at: number, cause: string): MvccError {
    return invalidDump(this.#base + at, cause)
  }
}

function wrongMagic(start: string): string {
  const withoutMarks = start.replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/, '').replaceAll('\0', '')
  return withoutMarks.startsWith(DUMP_MAGIC)
    ? 'a shell has re-encoded it as text, which cannot be undone. Dump again, straight to a file and not through ">"'
    : `it has the wrong magic, and does not start with ${DUMP_MAGIC}`
}
