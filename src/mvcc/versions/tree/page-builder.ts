import { writeBytes } from '../../../bytes.js'
import type { Version } from '../../version.js'
import {
  CONTINUES,
  ENTRY_HEADER_BYTES,
  entryAt,
  flagsOf,
  headOf,
  keyLengthOf,
  keyOf,
  PAGE_HEADER_BYTES,
  TOMBSTONE,
  tsOf,
} from './page.js'
import type { DataRef, PageSink } from './page-ref.js'

/** A page holds at least this many keys' worth of bytes, so that long keys do not bloat the index. */
const MIN_KEYS_PER_PAGE = 8

/**
 * Packs ordered versions into data pages. It cuts a page only when half as much again is waiting, so that
 * what remains at the end is never a sliver.
 */
export class PageBuilder {
  readonly #sink: PageSink
  readonly #pageBytes: number
  readonly #onPage: (ref: DataRef) => void
  /** Entries that wait for a page, where each starts, and the timestamp of its key's next version. */
  #staged: Buffer
  #length = 0
  readonly #starts: number[] = []
  readonly #successors: number[] = []

  constructor(sink: PageSink, pageBytes: number, onPage: (ref: DataRef) => void) {
    this.#sink = sink
    this.#pageBytes = pageBytes
    this.#onPage = onPage
    this.#staged = Buffer.allocUnsafeSlow(4 * pageBytes)
  }

  /** Whether what is waiting would make an uneconomically small page. */
  get hasSliver(): boolean {
    return this.#length > 0 && this.#length < this.#pageBytes / 4
  }

  add(version: Version, successorTs: number): void {
    const { key, ts, source } = version
    const entryBytes = ENTRY_HEADER_BYTES + key.length + version.valueLength
    // A large value gets its own page, so that its neighbours can be read and rewritten without it.
    if (version.valueLength > 2 * this.#pageBytes) this.flush()
    const entry = this.#reserve(entryBytes)
    const staged = this.#staged
    const high = Math.floor(ts / 2 ** 32)
    staged[entry] = key.length
    staged[entry + 1] = key.length >>> 8
    staged[entry + 2] = (source === undefined ? TOMBSTONE : 0) | (successorTs === Infinity ? 0 : CONTINUES)
    writeUint32(staged, entry + 3, ts)
    staged[entry + 7] = high
    staged[entry + 8] = high >>> 8
    staged[entry + 9] = high >>> 16
    const valueAt = writeBytes(staged, entry + ENTRY_HEADER_BYTES, key)
    if (typeof source === 'string') writeBytes(staged, valueAt, source)
    else source?.copy(staged, valueAt, version.start, version.end)
    this.#starts.push(entry)
    this.#successors.push(successorTs)
    this.#cutFullPages()
  }

  /** Adds slots `from` up to `to` of an existing page in one copy. `successorTs` belongs to the last. */
  addRun(page: Buffer, from: number, to: number, successorTs: number): void {
    const start = entryAt(page, from)
    const end = entryAt(page, to)
    if (to - from === 1 && end - start > 2 * this.#pageBytes + keyLengthOf(page, start)) this.flush()
    const shift = this.#reserve(end - start) - start
    page.copy(this.#staged, start + shift, start, end)
    let entry = start
    for (let slot = from + 1; slot < to; slot++) {
      const next = entryAt(page, slot)
      this.#starts.push(entry + shift)
      this.#successors.push(flagsOf(page, entry) & CONTINUES ? tsOf(page, next) : Infinity)
      entry = next
    }
    this.#starts.push(entry + shift)
    this.#successors.push(successorTs)
    if (successorTs !== Infinity) this.#staged[entry + shift + 2] |= CONTINUES
    this.#cutFullPages()
  }

  flush(): void {
    if (this.#length > 0) this.#cut(this.#starts.length)
  }

  #reserve(bytes: number): number {
    const at = this.#length
    if (at + bytes > this.#staged.length) {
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
    let collectTs = Infinity
    let purgeTs = Infinity
    writeUint32(page, 0, count)
    writeUint32(page, 4, prefixLength)
    for (let slot = 0; slot < count; slot++) {
      const entry = starts[slot]
      writeUint32(page, PAGE_HEADER_BYTES + 4 * slot, headOf(staged, entry, prefixLength))
      writeUint32(page, PAGE_HEADER_BYTES + 4 * (count + slot), entriesAt + entry)
      collectTs = Math.min(collectTs, this.#successors[slot])
      if (flagsOf(staged, entry) & TOMBSTONE) purgeTs = Math.min(purgeTs, tsOf(staged, entry))
    }
    writeUint32(page, entriesAt - 4, page.length)
    staged.copy(page, entriesAt, 0, end)
    const first = { key: keyOf(staged, 0), ts: tsOf(staged, 0) }

    staged.copyWithin(0, end, this.#length)
    this.#length -= end
    starts.splice(0, count)
    this.#successors.splice(0, count)
    for (let i = 0; i < starts.length; i++) starts[i] -= end
    this.#onPage(
      this.#sink.writeData(page, { ...first, bytes: page.length, versions: count, collectTs, purgeTs }),
    )
  }
}

/** Writes the low 32 bits. */
function writeUint32(target: Buffer, at: number, value: number): void {
  target[at] = value
  target[at + 1] = value >>> 8
  target[at + 2] = value >>> 16
  target[at + 3] = value >>> 24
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
