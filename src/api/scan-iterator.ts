import type { Version } from '../mvcc/version.js'
import type { Scan } from '../mvcc/view.js'

/** Iterators that inherit from this get `map`, `take` and the rest where the runtime has them. */
const IteratorPrototype: object = Object.getPrototypeOf(Object.getPrototypeOf([][Symbol.iterator]()))

/** Decodes a scan lazily, and closes it however the iteration ends. It is no generator, for speed. */
export class ScanIterator<Item, Found = Version> implements IterableIterator<Item> {
  readonly #scan: Scan<Found>
  readonly #decode: (found: Found) => Item
  #remaining: number

  constructor(scan: Scan<Found>, limit: number, decode: (found: Found) => Item) {
    this.#scan = scan
    this.#decode = decode
    this.#remaining = limit
    if (limit === 0) scan.close()
  }

  next(): IteratorResult<Item> {
    let value: Item | undefined
    let done = true
    try {
      const found = this.#remaining > 0 ? this.#scan.next() : undefined
      if (found !== undefined) {
        value = this.#decode(found)
        done = false
      }
    } finally {
      if (done || --this.#remaining === 0) this.return()
    }
    return { value, done } as IteratorResult<Item>
  }

  return(): IteratorResult<Item> {
    if (this.#remaining >= 0) this.#scan.close()
    this.#remaining = -1
    return { value: undefined, done: true }
  }

  /** Node 20 has no iterator helpers. */
  toArray(): Item[] {
    return [...this]
  }

  [Symbol.iterator](): this {
    return this
  }
}

Object.setPrototypeOf(ScanIterator.prototype, IteratorPrototype)
