/**
 * Sorts entries by key, in steps. It is a radix sort from the first byte on: a comparison sort would wait for
 * memory at every comparison, and this one reads each key about twice.
 */
import type { Steps } from '../../steps.js'
import type { Entries } from './entries.js'

/** A digit is a byte plus one, or 0 past the end of the key. Three are kept in a word beside each entry. */
const DIGIT_BITS = 9
const DIGITS_PER_WORD = 3
const BUCKETS = 257
const MAX_INSERTION_SORT = 16
const ENTRIES_PER_STEP = 4096

/** Places `from` up to `to`, whose keys share `depth` bytes, and whose words have `digits` digits left. */
interface Group {
  readonly from: number
  readonly to: number
  readonly depth: number
  readonly digits: number
}

export function* sortByKey(entries: Entries, order: Int32Array): Steps {
  if (order.length <= MAX_INSERTION_SORT) {
    insertionSort(entries, order, 0, order.length, 0)
    return
  }
  let sorted = 1
  while (sorted < order.length && entries.compare(order[sorted - 1], order[sorted], 0) <= 0) {
    if (++sorted % ENTRIES_PER_STEP === 0) yield
  }
  if (sorted < order.length) yield* new RadixSort(entries, order).run()
}

function insertionSort(entries: Entries, order: Int32Array, from: number, to: number, depth: number): void {
  for (let next = from + 1; next < to; next++) {
    const entry = order[next]
    let at = next
    for (; at > from && entries.compare(order[at - 1], entry, depth) > 0; at--) order[at] = order[at - 1]
    order[at] = entry
  }
}

class RadixSort {
  readonly #entries: Entries
  readonly #order: Int32Array
  readonly #words: Int32Array
  readonly #spareOrder: Int32Array
  readonly #spareWords: Int32Array
  readonly #buckets = new Int32Array(BUCKETS)
  #workSincePause = 0

  constructor(entries: Entries, order: Int32Array) {
    this.#entries = entries
    this.#order = order
    this.#words = new Int32Array(order.length)
    this.#spareOrder = new Int32Array(order.length)
    this.#spareWords = new Int32Array(order.length)
  }

  *run(): Steps {
    const groups: Group[] = [{ from: 0, to: this.#order.length, depth: 0, digits: 0 }]
    for (let group = groups.pop(); group !== undefined; group = groups.pop()) {
      yield* this.#split(group.digits > 0 ? group : yield* this.#loadWords(group), groups)
    }
  }

  *#loadWords(group: Group): Steps<Group> {
    const entries = this.#entries
    const order = this.#order
    const words = this.#words
    const model = order[group.from]
    let depth = entries.keyLength(model)
    yield* this.#pass(group, (from, to) => {
      for (let at = from; at < to && depth > group.depth; at++) {
        depth = entries.sharedLength(model, order[at], group.depth, depth)
      }
    })
    yield* this.#pass(group, (from, to) => {
      for (let at = from; at < to; at++) {
        let word = 0
        for (let i = 0; i < DIGITS_PER_WORD; i++) {
          word = (word << DIGIT_BITS) | (entries.keyByte(order[at], depth + i) + 1)
        }
        words[at] = word
      }
    })
    return { from: group.from, to: group.to, depth, digits: DIGITS_PER_WORD }
  }

  /** Orders a group by its next digit. Small buckets are finished at once, and the others join `groups`. */
  *#split(group: Group, groups: Group[]): Steps {
    const [order, words, spareOrder, spareWords] = [
      this.#order,
      this.#words,
      this.#spareOrder,
      this.#spareWords,
    ]
    const buckets = this.#buckets.fill(0)
    const shift = (group.digits - 1) * DIGIT_BITS
    const mask = (1 << DIGIT_BITS) - 1
    yield* this.#pass(group, (from, to) => {
      for (let at = from; at < to; at++) buckets[(words[at] >> shift) & mask]++
    })
    for (let digit = 0, start = group.from; digit < BUCKETS; digit++) {
      start += buckets[digit]
      buckets[digit] = start - buckets[digit]
    }
    yield* this.#pass(group, (from, to) => {
      for (let at = from; at < to; at++) {
        const place = buckets[(words[at] >> shift) & mask]++
        spareOrder[place] = order[at]
        spareWords[place] = words[at]
      }
    })
    yield* this.#pass(group, (from, to) => {
      for (let at = from; at < to; at++) {
        order[at] = spareOrder[at]
        words[at] = spareWords[at]
      }
    })
    // Keys that have ended, in bucket 0, are all the same.
    for (let digit = 1; digit < BUCKETS; digit++) {
      const from = buckets[digit - 1]
      const to = buckets[digit]
      if (to - from > MAX_INSERTION_SORT)
        groups.push({ from, to, depth: group.depth + 1, digits: group.digits - 1 })
      else if (to - from > 1) this.#finishSmall(from, to, group.depth + 1)
    }
  }

  /** An insertion sort that visits keys only where their words tie. */
  #finishSmall(from: number, to: number, depth: number): void {
    const order = this.#order
    const words = this.#words
    for (let next = from + 1; next < to; next++) {
      const entry = order[next]
      const word = words[next]
      let at = next
      for (
        ;
        at > from && (words[at - 1] - word || this.#entries.compare(order[at - 1], entry, depth)) > 0;
        at--
      ) {
        order[at] = order[at - 1]
        words[at] = words[at - 1]
      }
      order[at] = entry
      words[at] = word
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
