/**
 * Sorts entries by key, in steps. It is a radix sort from the first byte on: a comparison sort would wait for
 * memory at every comparison, and this one reads each key about once.
 */
import type { Steps } from '../../steps.js'
import type { Entries } from './entries.js'

/** A digit is a byte plus one, or 0 past the end of the key. Six are kept beside each entry, in two words. */
const DIGIT_BITS = 9
const DIGIT_MASK = (1 << DIGIT_BITS) - 1
const DIGITS_PER_WORD = 3
const DIGITS = 2 * DIGITS_PER_WORD
/** An item is the two words, and then the entry. */
const ITEM_WORDS = 3
const ENTRY = 2
const BUCKETS = 257
const MAX_INSERTION_SORT = 16
const ENTRIES_PER_STEP = 4096

/** Places `from` up to `to`, whose keys share `depth` bytes, and whose items have `digits` digits left. */
interface Group {
  readonly from: number
  readonly to: number
  readonly depth: number
  readonly digits: number
}

export function* sortByKey(entries: Entries, order: Int32Array): Steps {
  if (order.length <= MAX_INSERTION_SORT) {
    insertionSort(entries, order)
    return
  }
  let sorted = 1
  while (sorted < order.length && entries.compare(order[sorted - 1], order[sorted], 0) <= 0) {
    if (++sorted % ENTRIES_PER_STEP === 0) yield
  }
  if (sorted < order.length) yield* new RadixSort(entries, order).run()
}

function insertionSort(entries: Entries, order: Int32Array): void {
  for (let next = 1; next < order.length; next++) {
    const entry = order[next]
    let at = next
    for (; at > 0 && entries.compare(order[at - 1], entry, 0) > 0; at--) order[at] = order[at - 1]
    order[at] = entry
  }
}

class RadixSort {
  readonly #entries: Entries
  readonly #order: Int32Array
  readonly #items: Int32Array
  readonly #spare: Int32Array
  readonly #buckets = new Int32Array(BUCKETS)
  #workSincePause = 0

  constructor(entries: Entries, order: Int32Array) {
    this.#entries = entries
    this.#order = order
    this.#items = new Int32Array(order.length * ITEM_WORDS)
    this.#spare = new Int32Array(order.length * ITEM_WORDS)
  }

  *run(): Steps {
    const order = this.#order
    const items = this.#items
    const all: Group = { from: 0, to: order.length, depth: 0, digits: 0 }
    yield* this.#pass(all, (from, to) => {
      for (let at = from; at < to; at++) items[at * ITEM_WORDS + ENTRY] = order[at]
    })
    const groups = [all]
    for (let group = groups.pop(); group !== undefined; group = groups.pop()) {
      yield* this.#split(group.digits > 0 ? group : yield* this.#loadDigits(group), groups)
    }
    yield* this.#pass(all, (from, to) => {
      for (let at = from; at < to; at++) order[at] = items[at * ITEM_WORDS + ENTRY]
    })
  }

  /** Takes the digits that follow what all keys of the group share. */
  *#loadDigits(group: Group): Steps<Group> {
    const entries = this.#entries
    const items = this.#items
    const model = items[group.from * ITEM_WORDS + ENTRY]
    let depth = entries.keyLength(model)
    yield* this.#pass(group, (from, to) => {
      for (let at = from; at < to && depth > group.depth; at++) {
        depth = entries.sharedLength(model, items[at * ITEM_WORDS + ENTRY], group.depth, depth)
      }
    })
    yield* this.#pass(group, (from, to) => {
      for (let item = from * ITEM_WORDS; item < to * ITEM_WORDS; item += ITEM_WORDS) {
        items[item] = wordOf(entries, items[item + ENTRY], depth)
        items[item + 1] = wordOf(entries, items[item + ENTRY], depth + DIGITS_PER_WORD)
      }
    })
    return { from: group.from, to: group.to, depth, digits: DIGITS }
  }

  /** Orders a group by its next digit. Small buckets are finished at once, and the others join `groups`. */
  *#split(group: Group, groups: Group[]): Steps {
    const items = this.#items
    const spare = this.#spare
    const buckets = this.#buckets.fill(0)
    const word = group.digits > DIGITS_PER_WORD ? 0 : 1
    const shift = ((group.digits - 1) % DIGITS_PER_WORD) * DIGIT_BITS
    yield* this.#pass(group, (from, to) => {
      for (let at = from; at < to; at++) buckets[(items[at * ITEM_WORDS + word] >> shift) & DIGIT_MASK]++
    })
    for (let digit = 0, start = group.from; digit < BUCKETS; digit++) {
      start += buckets[digit]
      buckets[digit] = start - buckets[digit]
    }
    yield* this.#pass(group, (from, to) => {
      for (let at = from; at < to; at++) {
        copyItem(items, at, spare, buckets[(items[at * ITEM_WORDS + word] >> shift) & DIGIT_MASK]++)
      }
    })
    yield* this.#pass(group, (from, to) =>
      items.set(spare.subarray(from * ITEM_WORDS, to * ITEM_WORDS), from * ITEM_WORDS),
    )
    // Keys that have ended, in bucket 0, are all the same.
    for (let digit = 1; digit < BUCKETS; digit++) {
      const from = buckets[digit - 1]
      const to = buckets[digit]
      if (to - from > MAX_INSERTION_SORT)
        groups.push({ from, to, depth: group.depth + 1, digits: group.digits - 1 })
      else if (to - from > 1) this.#finishSmall(from, to, group.depth + 1)
    }
  }

  /** An insertion sort of items that `spare` has too. It visits keys only where their digits tie. */
  #finishSmall(from: number, to: number, depth: number): void {
    const items = this.#items
    const spare = this.#spare
    for (let next = from + 1; next < to; next++) {
      const item = next * ITEM_WORDS
      let at = next
      for (; at > from; at--) {
        const before = (at - 1) * ITEM_WORDS
        const order =
          items[before] - spare[item] ||
          items[before + 1] - spare[item + 1] ||
          this.#entries.compare(items[before + ENTRY], spare[item + ENTRY], depth)
        if (order <= 0) break
        copyItem(items, at - 1, items, at)
      }
      copyItem(spare, next, items, at)
    }
  }

  *#pass(group: Group, visit: (from: number, to: number) => void): Steps {
    for (let from = group.from; from < group.to; from += ENTRIES_PER_STEP) {
      const to = Math.min(from + ENTRIES_PER_STEP, group.to)
      visit(from, to)
      this.#workSincePause += to - from
      if (this.#workSincePause < ENTRIES_PER_STEP) continue
      this.#workSincePause = 0
      yield
    }
  }
}

function wordOf(entries: Entries, entry: number, depth: number): number {
  let word = 0
  for (let i = 0; i < DIGITS_PER_WORD; i++)
    word = (word << DIGIT_BITS) | (entries.keyByte(entry, depth + i) + 1)
  return word
}

function copyItem(source: Int32Array, from: number, target: Int32Array, to: number): void {
  target[to * ITEM_WORDS] = source[from * ITEM_WORDS]
  target[to * ITEM_WORDS + 1] = source[from * ITEM_WORDS + 1]
  target[to * ITEM_WORDS + ENTRY] = source[from * ITEM_WORDS + ENTRY]
}
