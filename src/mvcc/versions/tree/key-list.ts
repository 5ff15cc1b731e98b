import type { Bytes } from '../../../bytes.js'

/** What a double holds exactly. */
const HEAD_BYTES = 6

function headOf(key: Bytes, from: number): number {
  let head = 0
  for (let i = from; i < from + HEAD_BYTES; i++) head = head * 256 + (i < key.length ? key.charCodeAt(i) : 0)
  return head
}

/**
 * Items in key order. A search that compared keys would wait for memory twice at every step, so it compares
 * heads: the bytes after the prefix that all keys share, as numbers side by side. Only a tie visits a key.
 */
export class KeyList<Item extends { readonly key: Bytes }> {
  /** For a list that is an item of another: the lowest key that belongs in it. */
  key: Bytes = ''
  /** Its neighbours among the lists that splitting has made of one. */
  previous: KeyList<Item> | undefined
  next: KeyList<Item> | undefined
  #items: Item[]
  #prefix = ''
  #heads: number[] = []

  /** Keeps `items`, which must be ascending. */
  constructor(items: readonly Item[]) {
    this.#items = items as Item[]
    if (items.length > 0) this.#makeHeads()
  }

  get items(): readonly Item[] {
    return this.#items
  }

  /** How many items have a key at or before `key`. */
  countThrough(key: Bytes): number {
    const heads = this.#heads
    const side = this.#sideOfPrefix(key)
    if (side !== 0) return side < 0 ? 0 : heads.length
    const head = headOf(key, this.#prefix.length)
    let low = 0
    let high = heads.length
    while (low < high) {
      const middle = (low + high) >>> 1
      if (head < heads[middle] || (head === heads[middle] && key < this.#items[middle].key)) high = middle
      else low = middle + 1
    }
    return low
  }

  /** The item just before `slot`, if it has this key. */
  before(slot: number, key: Bytes): Item | undefined {
    if (slot === 0 || this.#heads[slot - 1] !== headOf(key, this.#prefix.length)) return undefined
    const item = this.#items[slot - 1]
    return item.key === key ? item : undefined
  }

  insert(slot: number, item: Item): void {
    const items = this.#items
    const heads = this.#heads
    const isAtEdge = slot === 0 || slot === items.length
    const head = headOf(item.key, this.#prefix.length)
    if (slot === items.length) {
      items.push(item)
      heads.push(head)
    } else {
      items.splice(slot, 0, item)
      heads.splice(slot, 0, head)
    }
    if (items.length === 1 || (isAtEdge && this.#sideOfPrefix(item.key) !== 0)) this.#makeHeads()
  }

  /** Moves the items from `slot` on to a new list. */
  splitAt(slot: number): KeyList<Item> {
    const upper = new KeyList<Item>([])
    upper.#prefix = this.#prefix
    upper.#items = this.#items.splice(slot)
    upper.#heads = this.#heads.splice(slot)
    upper.key = upper.#items[0].key
    upper.previous = this
    upper.next = this.next
    if (this.next !== undefined) this.next.previous = upper
    this.next = upper
    // A shorter list may share a longer prefix. That is worth visiting its keys for only if heads tie.
    for (const half of [this, upper]) {
      if (half.#heads.some((head, at) => at > 0 && head === half.#heads[at - 1])) half.#makeHeads()
    }
    return upper
  }

  /** Zero if `key` has the prefix. Otherwise negative if it sorts before all that do. */
  #sideOfPrefix(key: Bytes): number {
    const prefix = this.#prefix
    for (let i = 0; i < prefix.length; i++) {
      if (i === key.length) return -1
      const difference = key.charCodeAt(i) - prefix.charCodeAt(i)
      if (difference !== 0) return difference
    }
    return 0
  }

  #makeHeads(): void {
    const first = this.#items[0].key
    const last = this.#items[this.#items.length - 1].key
    let length = 0
    while (length < first.length && first.charCodeAt(length) === last.charCodeAt(length)) length++
    // Through a Buffer, because a slice of a string is slower to read than a string of its own.
    this.#prefix = Buffer.from(first.slice(0, length), 'latin1').toString('latin1')
    this.#heads = []
    for (const { key } of this.#items) this.#heads.push(headOf(key, length))
  }
}
