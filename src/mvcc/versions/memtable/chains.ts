import type { Bytes } from '../../../bytes.js'
import { type Entries, FIRST, NONE } from './entries.js'

/** Each entry's links. A key that is written once has only zeros here, and never touches this memory. */
const LINK_WORDS = 5
const OLDER = 0
const NEWER = 1
/** An older version, so placed that a search of the chain takes logarithmic time (Myers' skew-binary lists). */
const JUMP = 2
const DEPTH = 3
/** Kept by a chain's first entry only. */
const NEWEST = 4

/** Random, so that nobody can choose keys that collide. */
const SEED = Math.floor(Math.random() * 2 ** 32) | 0

const MIN_EXPECTED_COUNT = 32

function slotsFor(count: number): Int32Array {
  return new Int32Array(4 * 2 ** Math.ceil(Math.log2(count)))
}

function mix(hash: number, byte: number): number {
  const product = Math.imul(hash ^ byte, 0x9e3779b1)
  return product ^ (product >>> 15)
}

/**
 * Finds the versions of a key. A hash table leads to the key's first entry, which names its chain, and links lead
 * on from there. It takes in new entries when `catchUp` is called, so that a commit need not wait for that.
 */
export class Chains {
  size = 0
  readonly #entries: Entries
  /** Open addressing, at most half full. A slot is a hash and a first entry. */
  #slots: Int32Array
  #links: Int32Array
  #end = FIRST

  constructor(entries: Entries, expectedCount = MIN_EXPECTED_COUNT) {
    this.#entries = entries
    this.#slots = slotsFor(expectedCount)
    this.#links = new Int32Array((FIRST + expectedCount) * LINK_WORDS)
  }

  catchUp(): void {
    const { end } = this.#entries
    if (this.#end === end) return
    if (end * LINK_WORDS > this.#links.length) {
      const links = new Int32Array(2 * end * LINK_WORDS)
      if (this.size < this.#end - FIRST) links.set(this.#links)
      this.#links = links
    }
    while (this.#end < end) this.#add(this.#end++)
  }

  /** Forgets every entry. The next `catchUp` starts from the first. */
  clear(): void {
    if (this.size < this.#end - FIRST) this.#links.fill(0, 0, this.#end * LINK_WORDS)
    if (this.size === 0) return
    // Wiping a large table that held a few keys would cost more than making a small one.
    if (this.#slots.length > 4 * MIN_EXPECTED_COUNT + 64 * this.size)
      this.#slots = slotsFor(MIN_EXPECTED_COUNT)
    else this.#slots.fill(0)
    this.#end = FIRST
    this.size = 0
  }

  /** The key's first entry, or `NONE`. */
  find(key: Bytes): number {
    let hash = SEED
    for (let i = 0; i < key.length; i++) hash = mix(hash, key.charCodeAt(i))
    const slots = this.#slots
    const mask = slots.length - 2
    for (let slot = hash & mask; ; slot = (slot + 2) & mask) {
      const first = slots[slot + 1]
      if (first === NONE || (slots[slot] === hash && this.#entries.compareKey(first, key) === 0)) return first
    }
  }

  newest(first: number): number {
    return this.#links[first * LINK_WORDS + NEWEST] || first
  }

  older(entry: number): number {
    return this.#links[entry * LINK_WORDS + OLDER]
  }

  newer(entry: number): number {
    return this.#links[entry * LINK_WORDS + NEWER]
  }

  /** The chain's newest entry at or before `ts`, or `NONE`. */
  at(first: number, ts: number): number {
    const entries = this.#entries
    let entry = this.newest(first)
    while (entry !== NONE && entries.ts(entry) > ts) {
      const jump = this.#links[entry * LINK_WORDS + JUMP]
      entry = jump !== NONE && entries.ts(jump) > ts ? jump : this.older(entry)
    }
    return entry
  }

  #add(entry: number): void {
    const entries = this.#entries
    const chunk = entries.chunk(entry)
    const start = entries.start(entry)
    let hash = SEED
    for (let at = start, end = start + entries.keyLength(entry); at < end; at++) hash = mix(hash, chunk[at])
    const slots = this.#slots
    const mask = slots.length - 2
    let slot = hash & mask
    for (let first = slots[slot + 1]; first !== NONE; first = slots[slot + 1]) {
      if (slots[slot] === hash && entries.compare(first, entry, 0) === 0) {
        this.#link(first, entry)
        return
      }
      slot = (slot + 2) & mask
    }
    slots[slot] = hash
    slots[slot + 1] = entry
    if (4 * ++this.size > slots.length) this.#growSlots()
  }

  #link(first: number, entry: number): void {
    const links = this.#links
    const older = this.newest(first)
    const jump = links[older * LINK_WORDS + JUMP] || first
    const secondJump = links[jump * LINK_WORDS + JUMP] || first
    const depth = links[older * LINK_WORDS + DEPTH]
    const jumpDepth = links[jump * LINK_WORDS + DEPTH]
    const areEqualJumps = depth - jumpDepth === jumpDepth - links[secondJump * LINK_WORDS + DEPTH]
    links[entry * LINK_WORDS + OLDER] = older
    links[entry * LINK_WORDS + JUMP] = areEqualJumps ? secondJump : older
    links[entry * LINK_WORDS + DEPTH] = depth + 1
    links[older * LINK_WORDS + NEWER] = entry
    links[first * LINK_WORDS + NEWEST] = entry
  }

  #growSlots(): void {
    const old = this.#slots
    const slots = new Int32Array(2 * old.length)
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
