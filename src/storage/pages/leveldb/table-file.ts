/**
 * One of LevelDB's tables:
 *
 *   data blocks | filter | block that names the filter | index of the data blocks | footer
 *
 * A page that is found proves itself by its own checksum, so LevelDB's are left for markers, for the screen
 * and for blame. Damage is `MVCC_CORRUPTION`. A file that is gone is the system's `ENOENT`.
 */
import { corruption, MvccError, messageOf } from '../../../errors.js'
import { BlockIndex } from './block-index.js'
import { BlockCursor, pageIn } from './blocks.js'
import { type Allocate, ByteCursor, type Finding, KEY_BYTES, levelChecksum, PUT } from './coding.js'
import { isSystemError, type PooledFile } from './pooled-file.js'
import type { ListedTable } from './table-list.js'

const FOOTER_BYTES = 48
const MAGIC = 0xdb4775248b80fb57n
/** A byte for the compression, then a checksum. */
const TRAILER_BYTES = 5

/** Shared, because every use is synchronous. */
const scratch = Buffer.allocUnsafeSlow(32 * 1024)

interface Extent {
  readonly offset: number
  readonly bytes: number
}

function readExtent(cursor: ByteCursor): Extent {
  return { offset: cursor.varint(), bytes: cursor.varint() }
}

function scratchOf(length: number): Buffer {
  return length <= scratch.length ? scratch : Buffer.allocUnsafeSlow(length)
}

export class TableFile {
  /** Its level changes when LevelDB moves it down. */
  listed: ListedTable
  readonly file: PooledFile
  #index: BlockIndex | undefined
  #isIndexChecked = false
  /** The ids of the blocks that were searched, so that the pages under a block of markers pay for it once. */
  #idsByBlock: (Float64Array | undefined)[] | undefined
  /** Where the block starts that is being read, for errors. */
  #offset = 0

  constructor(listed: ListedTable, file: PooledFile) {
    this.listed = listed
    this.file = file
  }

  /** `id` lies in the table's range. */
  find(id: number, allocate: Allocate): Finding {
    try {
      const index = this.#index ?? this.#readIndex()
      const isDirect = index.selectPage(id)
      const page = isDirect ? pageIn(this.#read(index, allocate), index.bytes, id) : undefined
      return page ?? this.#search(index, id, allocate)
    } catch (error) {
      throw this.#diagnose(error)
    }
  }

  /** Whether the index alone shows that the table has this page. */
  lists(id: number): boolean {
    return this.#judge(() => (this.#index ?? this.#readIndex()).selectPage(id))
  }

  /** The blocks from the one for `id` on, up to the one for `lastId`. Checks all that is not a data block. */
  blocksFor(id = 0, lastId = Infinity): number[] {
    return this.#judge(() => {
      const index = this.#checkedIndex()
      const first = index.search(id)
      return Array.from({ length: index.search(lastId) - first + 1 }, (_, at) => first + at)
    })
  }

  /**
   * The ids of a block, negated for markers. It checks the block's shape, which is all that LevelDB relies on.
   * It checks the checksum only where a damaged key could take another table's page with it: if there is a marker,
   * or if the index does not repeat the last id.
   */
  idsOf(at: number): number[] {
    return this.#judge(() => {
      const index = this.#index ?? this.#readIndex()
      const highestId = Math.min(index.boundOf(at), this.listed.lastId)
      let lastId = at === 0 ? this.listed.firstId : index.boundOf(at - 1)
      let lastSequence = Infinity
      const ids: number[] = []
      index.select(at)
      const block = this.#read(index, scratchOf)
      if (block[index.bytes] !== 0) throw new Error('its end is malformed')
      for (const entry = new BlockCursor(block, index.bytes); entry.next(); ) {
        const { id, sequence, kind } = entry
        const isInOrder = id <= highestId && (id > lastId || (id === lastId && sequence < lastSequence))
        if (entry.keyBytes !== KEY_BYTES || kind > PUT || !isInOrder) throw new Error('a key is out of place')
        ids.push(kind === PUT ? id : -id)
        lastId = id
        lastSequence = sequence
      }
      if (lastId !== highestId || ids.some((id) => id < 0)) assertIntact(block, index.bytes)
      return ids
    })
  }

  checkContents(at: number): void {
    this.#judge(() => {
      const index = this.#checkedIndex()
      index.select(at)
      this.#readIntact(index, scratchOf)
    })
  }

  /**
   * For markers, for small pages that share a block, and for ids that are not here. The whole block is judged
   * first: damage can make a marker look like a page, which would hide the real one below it.
   */
  #search(index: BlockIndex, id: number, allocate: Allocate): Finding {
    const at = index.search(id)
    this.#idsByBlock ??= new Array(index.length)
    this.#idsByBlock[at] ??= new Float64Array(this.idsOf(at))
    const known = signedIdIn(this.#idsByBlock[at], id)
    if (known !== id) return known === undefined ? undefined : null
    index.select(at)
    const page = pageIn(this.#read(index, scratchOf), index.bytes, id)
    if (page === undefined) throw new Error('it has changed')
    const copy = allocate(page.length)
    return copy.subarray(0, page.copy(copy))
  }

  #readIndex(): BlockIndex {
    const { index } = this.#readFooter()
    this.#index = new BlockIndex(this.#read(index, Buffer.allocUnsafeSlow), index.bytes, this.listed)
    return this.#index
  }

  #checkedIndex(): BlockIndex {
    if (this.#isIndexChecked && this.#index !== undefined) return this.#index
    const { names, index } = this.#readFooter()
    const block = this.#readIntact(names, Buffer.allocUnsafeSlow)
    for (const named = new BlockCursor(block, names.bytes); named.next(); ) {
      this.#readIntact(readExtent(new ByteCursor(block.subarray(named.valueAt))), scratchOf)
    }
    this.#index = new BlockIndex(this.#readIntact(index, Buffer.allocUnsafeSlow), index.bytes, this.listed)
    this.#isIndexChecked = true
    return this.#index
  }

  #readFooter(): { names: Extent; index: Extent } {
    const extent = { offset: this.listed.bytes - FOOTER_BYTES, bytes: FOOTER_BYTES - TRAILER_BYTES }
    const footer = new ByteCursor(this.#read(extent, scratchOf), FOOTER_BYTES)
    if (footer.bytes.readBigUInt64LE(FOOTER_BYTES - 8) !== MAGIC) throw new Error('it is not a footer')
    return { names: readExtent(footer), index: readExtent(footer) }
  }

  #readIntact(extent: Extent, allocate: Allocate): Buffer {
    const block = this.#read(extent, allocate)
    assertIntact(block, extent.bytes)
    return block
  }

  /** The block with its trailer. */
  #read({ offset, bytes }: Extent, allocate: Allocate): Buffer {
    const length = bytes + TRAILER_BYTES
    this.#offset = offset
    if (offset + length > this.listed.bytes) throw new Error('it lies outside the file')
    const block = allocate(length)
    if (this.file.read(block, 0, length, offset) < length) throw new Error('it is cut short')
    return block
  }

  #judge<Result>(read: () => Result): Result {
    try {
      return read()
    } catch (error) {
      throw this.#diagnose(error)
    }
  }

  #diagnose(cause: unknown): unknown {
    const isOutOfMemory = /allocation failed/.test(messageOf(cause))
    if (cause instanceof MvccError || isSystemError(cause) || isOutOfMemory) return cause
    // The fault may be in the index, and the file may be put right.
    if (!this.#isIndexChecked) this.#index = undefined
    const details = { offset: Math.min(this.#offset, this.listed.bytes), cause }
    return corruption(this.file.path, `a block is unreadable (${messageOf(cause)})`, details)
  }
}

function assertIntact(block: Buffer, bytes: number): void {
  if (block.readUInt32LE(bytes + 1) !== levelChecksum(block, 0, bytes + 1)) {
    throw new Error('it does not match its checksum')
  }
}

/** The newest entry for `id` among the ids of a block. */
function signedIdIn(ids: Float64Array, id: number): number | undefined {
  let low = 0
  for (let high = ids.length - 1; low < high; ) {
    const middle = (low + high) >>> 1
    if (Math.abs(ids[middle]) < id) low = middle + 1
    else high = middle
  }
  return Math.abs(ids[low]) === id ? ids[low] : undefined
}
