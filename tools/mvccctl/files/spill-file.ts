import { randomBytes } from 'node:crypto'
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Bytes, readBytes, writeBytes } from '../../../src/bytes.js'
import { removeSync } from '../../../src/storage/remove.js'

export interface Row {
  readonly key: Bytes
  readonly value: Bytes
  /** Where the row is from: a line number, or a timestamp. */
  readonly tag: number
  readonly deadline?: number | undefined
}

/** Rows that lie one after another in the file. */
export interface Run {
  /** The row that is next, without its value, which may be large. `undefined` at the end. */
  readonly head: Omit<Row, 'value'> | undefined
  take(): Row
}

/** The key's length, the value's length, the tag, and the deadline. */
const HEADER_BYTES = 24
const NO_DEADLINE = -1
const BLOCK_BYTES = 64 * 1024

/** Rows on disk. The file loses its name as soon as it is made, so even a kill leaves nothing behind. */
export class SpillFile {
  readonly #descriptor: number
  #length = 0

  constructor(directory: string) {
    const path = join(directory, `mvccctl-${randomBytes(8).toString('hex')}.tmp`)
    this.#descriptor = openSync(path, 'wx+', 0o600)
    removeSync(path)
  }

  append(rows: readonly Row[]): Run {
    const start = this.#length
    const reused = Buffer.allocUnsafeSlow(BLOCK_BYTES)
    let block = reused
    let at = 0
    for (const { key, value, tag, deadline = NO_DEADLINE } of rows) {
      const length = HEADER_BYTES + key.length + value.length
      if (at + length > block.length) {
        this.#write(block.subarray(0, at))
        block = length > BLOCK_BYTES ? Buffer.allocUnsafeSlow(length) : reused
        at = 0
      }
      at = block.writeDoubleLE(tag, block.writeUInt32LE(value.length, block.writeUInt32LE(key.length, at)))
      at = writeBytes(block, writeBytes(block, block.writeDoubleLE(deadline, at), key), value)
    }
    this.#write(block.subarray(0, at))
    return new RunReader(this.#descriptor, start, this.#length)
  }

  close(): void {
    closeSync(this.#descriptor)
  }

  #write(bytes: Buffer): void {
    writeFileSync(this.#descriptor, bytes)
    this.#length += bytes.length
  }
}

class RunReader implements Run {
  head: Run['head']
  readonly #descriptor: number
  readonly #end: number
  #valueLength = 0
  /** What is read and not yet consumed starts at `#at` in the block. The file goes on at `#position`. */
  #block = Buffer.alloc(0)
  #at = 0
  #position: number

  constructor(descriptor: number, start: number, end: number) {
    this.#descriptor = descriptor
    this.#position = start
    this.#end = end
    this.#readHead()
  }

  take(): Row {
    const { key, tag, deadline } = this.head as Row
    const row = { key, value: this.#readBytes(this.#valueLength), tag, deadline }
    this.#readHead()
    return row
  }

  #readHead(): void {
    this.head = undefined
    if (this.#at === this.#block.length && this.#position === this.#end) return
    const at = this.#consume(HEADER_BYTES)
    const keyLength = this.#block.readUInt32LE(at)
    this.#valueLength = this.#block.readUInt32LE(at + 4)
    const tag = this.#block.readDoubleLE(at + 8)
    const deadline = this.#block.readDoubleLE(at + 16)
    this.head = {
      key: this.#readBytes(keyLength),
      tag,
      deadline: deadline === NO_DEADLINE ? undefined : deadline,
    }
  }

  #readBytes(length: number): Bytes {
    const at = this.#consume(length)
    const bytes = readBytes(this.#block, at, at + length)
    if (this.#block.length > BLOCK_BYTES) [this.#block, this.#at] = [Buffer.alloc(0), 0]
    return bytes
  }

  /** Where the next `length` bytes are in the block. A block larger than usual holds exactly those. */
  #consume(length: number): number {
    const held = this.#block.length - this.#at
    if (held < length) {
      const wanted = Math.min(Math.max(length, BLOCK_BYTES), held + this.#end - this.#position)
      const block = wanted === this.#block.length ? this.#block : Buffer.allocUnsafeSlow(wanted)
      for (let filled = this.#block.copy(block, 0, this.#at); filled < wanted; ) {
        const read = readSync(this.#descriptor, block, filled, wanted - filled, this.#position)
        if (read === 0) throw new Error('A temporary file is shorter than what was written to it.')
        filled += read
        this.#position += read
      }
      this.#block = block
      this.#at = 0
    }
    this.#at += length
    return this.#at - length
  }
}
