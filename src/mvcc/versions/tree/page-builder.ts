import { copyBytes, writeBytes } from '../../../bytes.js'
import type { Version } from '../../version.js'
import { filterOf } from './key-filter.js'
import {
  APART,
  CONTINUES,
  ENTRY_HEADER_BYTES,
  entryAt,
  headOf,
  keyLengthOf,
  PAGE_HEADER_BYTES,
  TOMBSTONE,
  tsOf,
  VALUE_REF_BYTES,
} from './page.js'
import type { DataRef, PageSink, TreeShape } from './page-ref.js'
import { summarizePage } from './page-summary.js'

/** A page holds at least this many keys' worth of bytes, so that long keys do not bloat the index. */
const MIN_KEYS_PER_PAGE = 8

/**
 * Packs ordered versions into data pages. It cuts a page only when half as much again is waiting, so that
 * what remains at the end is never a sliver.
 */
export class PageBuilder {
  readonly #sink: PageSink
  readonly #pageBytes: number
  readonly #hasFilters: boolean
  readonly #isDerived: boolean
  readonly #onPage: (ref: DataRef) => void
  /** Entries that wait for a page, and where each starts. */
  #staged: Buffer
  #length = 0
  readonly #starts: number[] = []
  /** The timestamp of the next version of the last entry's key. */
  #successorTs = Infinity

  constructor(
    sink: PageSink,
    { pageBytes, hasFilters = false, isDerived = false }: Omit<TreeShape, 'fanout'>,
    onPage: (ref: DataRef) => void,
  ) {
    this.#sink = sink
    this.#pageBytes = pageBytes
    this.#hasFilters = hasFilters
    this.#isDerived = isDerived
    this.#onPage = onPage
    this.#staged = Buffer.allocUnsafeSlow(4 * pageBytes)
  }

  /** Whether what is waiting would make an uneconomically small page. */
  get hasSliver(): boolean {
    return this.#length > 0 && this.#length < this.#pageBytes / 4
  }

  add(version: Version, successorTs: number): void {
    const { key, ts, source, start, end } = version
    if (this.#isDerived) this.#keepKindsApart(key.charCodeAt(0))
    // A large value gets its own page, so that keys can be counted, listed and rewritten without it.
    const isApart = end - start > this.#pageBytes / 2
    const entry = this.#reserve(ENTRY_HEADER_BYTES + key.length + (isApart ? VALUE_REF_BYTES : end - start))
    const staged = this.#staged
    staged[entry] = key.length
    staged[entry + 1] = key.length >>> 8
    staged[entry + 2] =
      (source === undefined ? TOMBSTONE : isApart ? APART : 0) | (successorTs === Infinity ? 0 : CONTINUES)
    // The key, or the next entry, overwrites the eighth byte.
    writeUint64(staged, entry + 3, ts)
    const valueAt = writeBytes(staged, entry + ENTRY_HEADER_BYTES, key)
    if (isApart) this.#setApart((source as Buffer).subarray(start, end), valueAt)
    else if (source !== undefined) copyBytes(source, start, end, staged, valueAt)
    this.#starts.push(entry)
    this.#successorTs = successorTs
    this.#cutFullPages()
  }

  /** Adds slots `from` up to `to` of an existing page in one copy. `successorTs` belongs to the last. */
  addRun(page: Buffer, from: number, to: number, successorTs: number): void {
    const start = entryAt(page, from)
    const end = entryAt(page, to)
    if (this.#isDerived) this.#keepKindsApart(page[start + ENTRY_HEADER_BYTES])
    const shift = this.#reserve(end - start) - start
    copyBytes(page, start, end, this.#staged, start + shift)
    for (let slot = from; slot < to; slot++) this.#starts.push(entryAt(page, slot) + shift)
    if (successorTs !== Infinity) this.#staged[entryAt(page, to - 1) + shift + 2] |= CONTINUES
    this.#successorTs = successorTs
    this.#cutFullPages()
  }

  flush(): void {
    if (this.#length > 0) this.#cut(this.#starts.length)
  }

  /** A derived key's first byte is its kind. A deadline has entries of two kinds, and no page may take both with it. */
  #keepKindsApart(kind: number): void {
    if (this.#staged[ENTRY_HEADER_BYTES] !== kind) this.flush()
  }

  #setApart(value: Buffer, at: number): void {
    const { id, checksum } = this.#sink.writeValue(value)
    writeUint64(this.#staged, at, id)
    writeUint32(this.#staged, at + 8, checksum)
    writeUint32(this.#staged, at + 12, value.length)
  }

  #reserve(bytes: number): number {
    const at = this.#length
    if (at + bytes >= this.#staged.length) {
      const larger = Buffer.allocUnsafeSlow(at + bytes + 4 * this.#pageBytes)
      this.#staged.copy(larger, 0, 0, at)
      this.#staged = larger
    }
    this.#length += bytes
    return at
  }

  #cutFullPages(): void {
    while (this.#length >= 1.5 * this.#pageBytes) {
      const targetBytes = Math.max(this.#pageBytes, MIN_KEYS_PER_PAGE * keyLengthOf(this.#staged, 0))
      if (this.#length < 1.5 * targetBytes) return
      let count = 1
      while (count < this.#starts.length && this.#starts[count] < targetBytes) count++
      this.#cut(count)
    }
  }

  #cut(count: number): void {
    const staged = this.#staged
    const starts = this.#starts
    const end = count < starts.length ? starts[count] : this.#length
    const entriesAt = PAGE_HEADER_BYTES + 8 * count + 4
    const page = this.#sink.allocate(entriesAt + end)
    const prefixLength = sharedPrefixLength(staged, 0, starts[count - 1])
    writeUint32(page, 0, count)
    writeUint32(page, 4, prefixLength)
    for (let slot = 0; slot < count; slot++) {
      writeUint32(page, PAGE_HEADER_BYTES + 4 * slot, headOf(staged, starts[slot], prefixLength))
      writeUint32(page, PAGE_HEADER_BYTES + 4 * (count + slot), entriesAt + starts[slot])
    }
    writeUint32(page, entriesAt - 4, page.length)
    copyBytes(staged, 0, end, page, entriesAt)
    const summary = summarizePage(page, count < starts.length ? tsOf(staged, end) : this.#successorTs)

    staged.copyWithin(0, end, this.#length)
    this.#length -= end
    for (let i = count; i < starts.length; i++) starts[i - count] = starts[i] - end
    starts.length -= count
    const filter = this.#hasFilters ? filterOf(page) : undefined
    this.#onPage(this.#sink.writeData(page, { ...summary, filter, isDerived: this.#isDerived }))
  }
}

/** Writes the low 32 bits. */
function writeUint32(target: Buffer, at: number, value: number): void {
  target[at] = value
  target[at + 1] = value >>> 8
  target[at + 2] = value >>> 16
  target[at + 3] = value >>> 24
}

function writeUint64(target: Buffer, at: number, value: number): void {
  writeUint32(target, at, value)
  writeUint32(target, at + 4, Math.floor(value / 2 ** 32))
}

function sharedPrefixLength(entries: Buffer, a: number, b: number): number {
  const limit = Math.min(keyLengthOf(entries, a), keyLengthOf(entries, b))
  let length = 0
  while (
    length < limit &&
    entries[a + ENTRY_HEADER_BYTES + length] === entries[b + ENTRY_HEADER_BYTES + length]
  ) {
    length++
  }
  return length
}
