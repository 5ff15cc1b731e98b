/**
 * Reads the msgpack of the log and of index pages in place: arrays of numbers, names and bytes, and nothing else.
 *
 * msgpackr writes it, but does not read it. It trusts its input, so that a length may claim gigabytes, it obeys
 * extensions that the host program may have registered, and an open would have to wait for it to load.
 */
import { type Bytes, readBytes } from '../bytes.js'

export const TAG = {
  fixArray: 0x90,
  fixString: 0xa0,
  bin8: 0xc4,
  bin32: 0xc6,
  float64: 0xcb,
  uint8: 0xcc,
  uint16: 0xcd,
  uint32: 0xce,
  int8: 0xd0,
  int32: 0xd2,
  array16: 0xdc,
  array32: 0xdd,
  negativeFixInt: 0xe0,
}

/** The elements of one array, in order. Anything unexpected throws a plain `Error`. */
export class Fields {
  readonly #bytes: Buffer
  readonly #end: number
  #at: number
  #left = 1

  private constructor(bytes: Buffer, start: number, end: number) {
    this.#bytes = bytes
    this.#at = start
    this.#end = end
  }

  /** Reads the array that takes exactly the bytes from `start` to `end`. */
  static read<Result>(
    bytes: Buffer,
    read: (fields: Fields) => Result,
    start = 0,
    end = bytes.length,
  ): Result {
    const fields = new Fields(bytes, start, end)
    const result = fields.array(read)
    if (fields.#at !== end) throw new Error('bytes follow its msgpack')
    return result
  }

  get hasMore(): boolean {
    return this.#left > 0
  }

  integer(min = 0): number {
    const value = this.#number(this.#tag())
    if (!Number.isSafeInteger(value) || value < min) throw new Error('a number is out of range')
    return value
  }

  bytes(): Bytes {
    const tag = this.#tag()
    if (tag < TAG.bin8 || tag > TAG.bin32) throw new Error('bytes were expected')
    return this.#text(this.#unsigned(1 << (tag - TAG.bin8)))
  }

  choice<Choice extends string>(choices: readonly Choice[]): Choice {
    const tag = this.#tag()
    const name = (tag >> 5 === TAG.fixString >> 5 ? this.#text(tag - TAG.fixString) : '') as Choice
    if (!choices.includes(name)) throw new Error('a name is not known')
    return name
  }

  /** The next field is an array, of which `read` must read every element. */
  array<Result>(read: (elements: Fields) => Result): Result {
    const tag = this.#tag()
    const left = this.#left
    if (tag >> 4 === TAG.fixArray >> 4) this.#left = tag - TAG.fixArray
    else if (tag === TAG.array16 || tag === TAG.array32)
      this.#left = this.#unsigned(tag === TAG.array16 ? 2 : 4)
    else throw new Error('an array was expected')
    const result = read(this)
    if (this.#left > 0) throw new Error('an array has too many fields')
    this.#left = left
    return result
  }

  /** The next field is an array of arrays, and `read` reads one of those. */
  arrays<Item>(read: (elements: Fields) => Item): Item[] {
    return this.array((list) => list.rest(() => list.array(read)))
  }

  rest<Item>(read: (fields: Fields) => Item): Item[] {
    const items: Item[] = []
    while (this.hasMore) items.push(read(this))
    return items
  }

  #tag(): number {
    if (this.#left-- === 0) throw new Error('an array has too few fields')
    return this.#bytes[this.#skip(1)]
  }

  #number(tag: number): number {
    if (tag < 0x80) return tag
    if (tag >= TAG.negativeFixInt) return tag - 0x100
    if (tag >= TAG.uint8 && tag <= TAG.uint32) return this.#unsigned(1 << (tag - TAG.uint8))
    if (tag === TAG.float64) return this.#bytes.readDoubleBE(this.#skip(8))
    if (tag < TAG.int8 || tag > TAG.int32) throw new Error('a number was expected')
    const width = 1 << (tag - TAG.int8)
    return this.#bytes.readIntBE(this.#skip(width), width)
  }

  #unsigned(width: number): number {
    let value = 0
    for (let at = this.#skip(width); at < this.#at; at++) value = value * 256 + this.#bytes[at]
    return value
  }

  #text(length: number): Bytes {
    return readBytes(this.#bytes, this.#skip(length), this.#at)
  }

  /** Gives where the skipped bytes start. */
  #skip(length: number): number {
    if (length > this.#end - this.#at) throw new Error('its msgpack is cut short')
    this.#at += length
    return this.#at - length
  }
}
