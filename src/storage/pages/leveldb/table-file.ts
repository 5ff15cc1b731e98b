/**
 * Checks a table before LevelDB reads it. LevelDB ignores its own checksums and asserts instead, so one zeroed
 * sector or a key out of order aborts the process.
 *
 *   data blocks | filter | block that names the filter | index of the data blocks | footer
 *
 * All but the data blocks are held to their checksums. Of a data block only the shape is checked, which is far
 * cheaper and is all that LevelDB relies on: the values are pages, with checksums of their own.
 */
import { closeSync, openSync, readSync } from 'node:fs'
import { codeOf, corruption, messageOf } from '../../../errors.js'
import { firstIndex } from '../../../mvcc/search.js'
import { ByteCursor, ID_BYTES, idOf, levelChecksum, TAG_BYTES } from './coding.js'
import type { ListedTable } from './table-list.js'

const FOOTER_BYTES = 48
const MAGIC = 0xdb4775248b80fb57n
/** A byte for the compression, then a checksum. */
const TRAILER_BYTES = 5
const PUT = 1

/** Shared, because every use is synchronous. */
const blockScratch = Buffer.allocUnsafeSlow(32 * 1024)
const keyScratch = Buffer.alloc(64)

interface Extent {
  readonly offset: number
  readonly bytes: number
}

interface DataBlock extends Extent {
  /** No id in the block is above this, and none in the next is below it. */
  readonly boundId: number
}

function readExtent(cursor: ByteCursor): Extent {
  return { offset: cursor.varint(), bytes: cursor.varint() }
}

/** A table's index block, read in place: an open must not pay for its thousands of entries. */
class BlockIndex {
  readonly length: number
  readonly isChecked: Uint8Array
  readonly #bytes: Buffer
  readonly #entriesEnd: number

  /** Each entry of an index has its whole key, and its offset at the block's end. */
  constructor(block: Buffer) {
    this.#bytes = Buffer.from(block)
    this.length = block.readUInt32LE(block.length - 4)
    this.#entriesEnd = block.length - 4 * (this.length + 1)
    if (this.length === 0 || this.#entriesEnd <= 0) throw new Error('its end is malformed')
    this.isChecked = new Uint8Array(this.length)
  }

  at(index: number): DataBlock {
    const cursor = new ByteCursor(this.#bytes, this.#entriesEnd)
    cursor.at = this.#bytes.readUInt32LE(this.#entriesEnd + 4 * index)
    if (cursor.varint() !== 0) throw new Error('a key is malformed')
    const keyBytes = cursor.varint()
    cursor.varint()
    const boundId = idOf(this.#bytes.subarray(cursor.skip(keyBytes)), keyBytes - TAG_BYTES)
    return { offset: cursor.varint(), bytes: cursor.varint(), boundId }
  }
}

/** Gives each entry's key, in `keyScratch`, and leaves `value` at the start of its value. */
function walk(block: Buffer, bytes: number, visit: (keyBytes: number, value: ByteCursor) => void): void {
  const restarts = block.readUInt32LE(bytes - 4)
  const end = bytes - 4 * (restarts + 1)
  if (block[bytes] !== 0 || restarts === 0 || end < 0) throw new Error('its end is malformed')
  const cursor = new ByteCursor(block, end)
  let restart = 0
  for (let keyBytes = 0; cursor.hasMore; ) {
    const isRestart = restart < restarts && block.readUInt32LE(end + 4 * restart) === cursor.at
    const [shared, own, valueBytes] = [cursor.varint(), cursor.varint(), cursor.varint()]
    if (shared > (isRestart ? 0 : keyBytes) || (restart === 0 && !isRestart)) {
      throw new Error('a key is malformed')
    }
    if (isRestart) restart++
    const start = cursor.skip(own + valueBytes)
    keyBytes = shared + own
    for (let i = 0; i < own && shared + i < keyScratch.length; i++) keyScratch[shared + i] = block[start + i]
    cursor.at = start + own
    visit(keyBytes, cursor)
    cursor.at = start + own + valueBytes
  }
  if (restart !== restarts) throw new Error('its entries do not match their offsets')
}

/** Damage is `MVCC_CORRUPTION`. A file that is gone is the system's `ENOENT`. */
export class TableFile {
  readonly listed: ListedTable
  readonly #path: string
  readonly #reportedAs: string
  #descriptor: number | undefined
  #blocks: BlockIndex | undefined

  constructor(listed: ListedTable, path: string, reportedAs: string) {
    this.listed = listed
    this.#path = path
    this.#reportedAs = reportedAs
  }

  get blockCount(): number {
    return this.#index().length
  }

  spans(id: number): boolean {
    return this.listed.firstId <= id && id <= this.listed.lastId
  }

  /** The blocks that LevelDB may read to find `id`: an id that equals a bound can lie on either side of it. */
  blocksFor(id: number): number[] {
    const { length } = this.#index()
    const first = firstIndex(length, (at) => this.#block(at).boundId >= id)
    if (first === length) return []
    return this.#block(first).boundId === id && first + 1 < length ? [first, first + 1] : [first]
  }

  checkShape(at: number): void {
    const { isChecked } = this.#index()
    if (isChecked[at]) return
    const block = this.#block(at)
    const highestId = Math.min(block.boundId, this.listed.lastId)
    let lastId = at === 0 ? this.listed.firstId : this.#block(at - 1).boundId
    let lastSequence = Infinity
    this.#judge(block.offset, () =>
      walk(this.#read(block), block.bytes, (keyBytes) => {
        const id = idOf(keyScratch)
        const sequence = keyScratch.readUIntLE(ID_BYTES + 1, 6) + keyScratch[ID_BYTES + 7] * 2 ** 48
        const isInOrder = id <= highestId && (id > lastId || (id === lastId && sequence < lastSequence))
        if (keyBytes !== ID_BYTES + TAG_BYTES || keyScratch[ID_BYTES] > PUT || !isInOrder) {
          throw new Error('a key is out of place')
        }
        lastId = id
        lastSequence = sequence
      }),
    )
    isChecked[at] = 1
  }

  checkContents(at: number): void {
    const block = this.#block(at)
    this.#judge(block.offset, () => this.#readIntact(block))
  }

  holds(id: number): boolean {
    let isHeld = false
    for (const block of this.blocksFor(id).map((at) => this.#block(at))) {
      this.#judge(block.offset, () =>
        walk(this.#read(block), block.bytes, () => {
          isHeld ||= idOf(keyScratch) === id && keyScratch[ID_BYTES] === PUT
        }),
      )
    }
    return isHeld
  }

  /** The next use opens the file again. */
  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor)
    this.#descriptor = undefined
  }

  #block(at: number): DataBlock {
    const index = this.#index()
    return this.#judge(this.listed.bytes - FOOTER_BYTES, () => index.at(at))
  }

  #index(): BlockIndex {
    this.#blocks ??= this.#readIndex()
    return this.#blocks
  }

  #readIndex(): BlockIndex {
    const offset = this.listed.bytes - FOOTER_BYTES
    const [names, index] = this.#judge(offset, () => {
      const footer = this.#read({ offset, bytes: FOOTER_BYTES - TRAILER_BYTES })
      if (footer.readBigUInt64LE(FOOTER_BYTES - 8) !== MAGIC) throw new Error('it is not a footer')
      const cursor = new ByteCursor(footer)
      return [readExtent(cursor), readExtent(cursor)]
    })
    const filters: Extent[] = []
    this.#judge(names.offset, () =>
      walk(this.#readIntact(names), names.bytes, (_, value) => filters.push(readExtent(value))),
    )
    for (const filter of filters) this.#judge(filter.offset, () => this.#readIntact(filter))
    return this.#judge(index.offset, () => new BlockIndex(this.#readIntact(index).subarray(0, index.bytes)))
  }

  #readIntact(extent: Extent): Buffer {
    const block = this.#read(extent)
    if (block.readUInt32LE(extent.bytes + 1) !== levelChecksum(block.subarray(0, extent.bytes + 1))) {
      throw new Error('it does not match its checksum')
    }
    return block
  }

  /** The block with its trailer, valid until the next read. */
  #read({ offset, bytes }: Extent): Buffer {
    const length = bytes + TRAILER_BYTES
    if (offset + length > this.listed.bytes) throw new Error('it lies outside the file')
    const block = length <= blockScratch.length ? blockScratch : Buffer.allocUnsafeSlow(length)
    this.#descriptor ??= openSync(this.#path, 'r')
    for (let done = 0; done < length; ) {
      const read = readSync(this.#descriptor, block, done, length - done, offset + done)
      if (read === 0) throw new Error('it is cut short')
      done += read
    }
    return block
  }

  #judge<Result>(offset: number, read: () => Result): Result {
    try {
      return read()
    } catch (cause) {
      if (/^E[A-Z]+$/.test(String(codeOf(cause)))) throw cause
      const details = { offset: Math.min(offset, this.listed.bytes), cause }
      throw corruption(this.#reportedAs, `a block is unreadable (${messageOf(cause)})`, details)
    }
  }
}
