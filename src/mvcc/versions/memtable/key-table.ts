import type { Bytes } from '../../../bytes.js'
import { firstIndex } from '../../search.js'
import { type Entries, FIRST, grownCount, MIN_EXPECTED_COUNT, NONE } from './entries.js'

/** Random, so that nobody can choose keys that collide. */
const SEED = Math.floor(Math.random() * 2 ** 32) | 0
const MAX_LOAD = 5 / 8
/** A search of the ascending entries costs about as much as hashing this many of them, so it does that too. */
const HASHED_PER_SEARCH = 16

function mix(hash: number, byte: number): number {
  const product = Math.imul(hash ^ byte, 0x9e3779b1)
  return product ^ (product >>> 15)
}

function slotsFor(count: number): Int32Array {
  return new Int32Array(2 * 2 ** Math.ceil(Math.log2(Math.max(count, MIN_EXPECTED_COUNT) / MAX_LOAD)))
}

/**
 * Leads from a key to its newest entry, and from an entry to the one that it overwrote. It takes in new entries when
 * `catchUp` is called, so that a commit need not wait for that.
 *
 * A load of sorted rows needs no hashing: while the keys ascend they are distinct, and can be searched as they lie.
 */
export class KeyTable {
  /** The keys in the hash table. */
  size = 0
  readonly #entries: Entries
  /** Open addressing. A slot is a hash and an entry. */
  #slots: Int32Array
  #older = new Int32Array(0)
  #end = FIRST
  /** The entries from the one up to the other ascend, and have not been hashed. */
  #unhashedFrom = FIRST
  #ascendingEnd = FIRST

  constructor(entries: Entries, expectedKeys: number) {
    this.#entries = entries
    this.#slots = slotsFor(expectedKeys)
  }

  catchUp(): void {
    const entries = this.#entries
    for (let entry = this.#end; entry < entries.end; entry = ++this.#end) {
      const ascends =
        entry === this.#ascendingEnd && (entry === FIRST || entries.compare(entry - 1, entry, 0) < 0)
      if (ascends) this.#ascendingEnd++
      else this.#add(entry)
    }
  }

  /** Forgets every entry. The next `catchUp` starts from the first. */
  clear(): void {
    if (this.#older.length > 0) this.#older.fill(NONE, 0, this.#end)
    this.#end = FIRST
    this.#unhashedFrom = FIRST
    this.#ascendingEnd = FIRST
    if (this.size === 0) return
    // Wiping a large table that held a few keys would cost more than making a small one.
    if (this.#slots.length > 64 * (2 + this.size)) this.#slots = slotsFor(0)
    else this.#slots.fill(0)
    this.size = 0
  }

  /** Forgets the entries from `from` on, which must still be there to be read. */
  dropFrom(from: number): void {
    while (this.#end > from) this.#remove(--this.#end)
    this.#ascendingEnd = Math.min(this.#ascendingEnd, from)
    this.#unhashedFrom = Math.min(this.#unhashedFrom, from)
  }

  /** The key's newest entry, or `NONE`. */
  newestOf(key: Bytes): number {
    if (this.#unhashedFrom < this.#ascendingEnd) this.#hashSomeAscending()
    let hash = SEED
    for (let i = 0; i < key.length; i++) hash = mix(hash, key.charCodeAt(i))
    const slots = this.#slots
    const mask = slots.length - 2
    for (let slot = hash & mask; slots[slot + 1] !== NONE; slot = (slot + 2) & mask) {
      if (slots[slot] === hash && this.#entries.compareKey(slots[slot + 1], key) === 0) return slots[slot + 1]
    }
    return this.#unhashedFrom < this.#ascendingEnd ? this.#searchAscending(key) : NONE
  }

  /** The entry that this one overwrote, or `NONE`. */
  older(entry: number): number {
    return entry < this.#older.length ? this.#older[entry] : NONE
  }

  #add(entry: number): void {
    if (this.#unhashedFrom < this.#ascendingEnd) this.#hashSomeAscending()
    let older = this.#put(entry)
    if (older === NONE && this.#unhashedFrom < this.#ascendingEnd)
      older = this.#searchAscending(this.#entries.key(entry))
    if (older === NONE) return
    if (entry >= this.#older.length) {
      const larger = new Int32Array(grownCount(this.#entries.end))
      larger.set(this.#older)
      this.#older = larger
    }
    this.#older[entry] = older
  }

  /** Makes it the entry of its key, unless that has a newer one. Gives the entry that was there. */
  #put(entry: number): number {
    if (this.size >= (MAX_LOAD * this.#slots.length) / 2) this.#grow()
    const entries = this.#entries
    const hash = this.#hashOf(entry)
    const slots = this.#slots
    const mask = slots.length - 2
    let slot = hash & mask
    while (
      slots[slot + 1] !== NONE &&
      (slots[slot] !== hash || entries.compare(slots[slot + 1], entry, 0) !== 0)
    ) {
      slot = (slot + 2) & mask
    }
    const found = slots[slot + 1]
    if (found === NONE) this.size++
    slots[slot] = hash
    slots[slot + 1] = Math.max(found, entry)
    return found
  }

  /** Undoes `#add` for the newest entry. */
  #remove(entry: number): void {
    const slots = this.#slots
    const mask = slots.length - 2
    let slot = this.#hashOf(entry) & mask
    while (slots[slot + 1] !== NONE && slots[slot + 1] !== entry) slot = (slot + 2) & mask
    if (slots[slot + 1] === NONE) return
    slots[slot + 1] = this.older(entry)
    if (slots[slot + 1] !== NONE) {
      this.#older[entry] = NONE
      return
    }
    this.size--
    // A search stops at an empty slot, so the keys that were pushed past this one move up.
    for (let next = (slot + 2) & mask; slots[next + 1] !== NONE; next = (next + 2) & mask) {
      if (((next - (slots[next] & mask)) & mask) < ((next - slot) & mask)) continue
      slots.copyWithin(slot, next, next + 2)
      slots[next + 1] = NONE
      slot = next
    }
  }

  #hashOf(entry: number): number {
    const entries = this.#entries
    const chunk = entries.chunk(entry)
    const start = entries.start(entry)
    let hash = SEED
    for (let at = start, end = start + entries.keyLength(entry); at < end; at++) hash = mix(hash, chunk[at])
    return hash
  }

  #hashSomeAscending(): void {
    const end = Math.min(this.#unhashedFrom + HASHED_PER_SEARCH, this.#ascendingEnd)
    for (; this.#unhashedFrom < end; this.#unhashedFrom++) this.#put(this.#unhashedFrom)
  }

  #searchAscending(key: Bytes): number {
    const entries = this.#entries
    const from = this.#unhashedFrom
    const entry =
      from + firstIndex(this.#ascendingEnd - from, (at) => entries.compareKey(from + at, key) >= 0)
    return entry < this.#ascendingEnd && entries.compareKey(entry, key) === 0 ? entry : NONE
  }

  #grow(): void {
    const old = this.#slots
    const slots = slotsFor(grownCount(this.size))
    const mask = slots.length - 2
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === NONE) continue
      let slot = old[from] & mask
      while (slots[slot + 1] !== NONE) slot = (slot + 2) & mask
      slots[slot] = old[from]
      slots[slot + 1] = old[from + 1]
    }
    this.#slots = slots
  }
}
