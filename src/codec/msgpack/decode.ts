/**
 * Reads one msgpack item strictly, in one pass.
 *
 * msgpackr's unpacker is not used: it turns invalid bytes into values, renames `__proto__`, obeys
 * extensions that anything else in the process may have registered, and is slow on self-contained maps.
 */
import { MAX_NESTING } from '../../limits.js'
import { MAX_PARTS, TOO_DEEP, TOO_MANY_ENTRIES, TOO_MANY_OBJECTS } from '../plain-data.js'
import { Extension, Tag } from './format.js'
import { Reader } from './reader.js'
import { buildObject, MAX_SHAPE_KEYS, Shape } from './shape.js'

export function decodeMsgpack(source: Buffer, start: number, end: number): unknown {
  const reader = new Reader(source, start, end)
  const value = new Decoder(reader).value(0)
  if (reader.position !== end) reader.fail('bytes follow the value')
  return value === undefined ? reader.fail('it is undefined, which means absent') : value
}

class Decoder {
  readonly #reader: Reader
  #objects = 0

  constructor(reader: Reader) {
    this.#reader = reader
  }

  value(depth: number): unknown {
    const reader = this.#reader
    const tag = reader.uint8()
    if (tag < Tag.FixMap) return tag
    if (tag < Tag.FixArray) return this.#map(tag - Tag.FixMap, depth + 1)
    if (tag < Tag.FixString) return this.#array(tag - Tag.FixArray, depth + 1)
    if (tag < Tag.Nil) return reader.string(tag - Tag.FixString)
    if (tag >= Tag.NegativeFixInt) return tag - 0x100
    switch (tag) {
      case Tag.Nil:
        return null
      case Tag.False:
        return false
      case Tag.True:
        return true
      case Tag.Float64:
        return reader.float64()
      case Tag.Uint8:
        return reader.uint8()
      case Tag.Uint16:
        return reader.uint16()
      case Tag.Uint32:
        return reader.uint32()
      case Tag.String8:
        return reader.string(reader.uint8())
      default:
        return this.#rarerValue(tag, depth)
    }
  }

  /** Apart from `value`, to keep the hot path small. */
  #rarerValue(tag: Tag, depth: number): unknown {
    const reader = this.#reader
    switch (tag) {
      case Tag.Int8:
        return (reader.uint8() << 24) >> 24
      case Tag.Int16:
        return (reader.uint16() << 16) >> 16
      case Tag.Int32:
        return reader.int32()
      case Tag.Int64:
        return reader.source.readBigInt64BE(reader.advance(8))
      case Tag.Uint64:
        return reader.source.readBigUInt64BE(reader.advance(8))
      case Tag.Float32:
        return reader.source.readFloatBE(reader.advance(4))
      case Tag.String16:
      case Tag.String32:
        return reader.string(this.#length(tag - Tag.String8))
      case Tag.Binary8:
      case Tag.Binary16:
      case Tag.Binary32:
        this.#countObject()
        return reader.binary(this.#length(tag - Tag.Binary8))
      case Tag.Array16:
      case Tag.Array32:
        return this.#array(this.#arrayLength(tag), depth + 1)
      case Tag.Map16:
      case Tag.Map32:
        return this.#map(tag === Tag.Map16 ? reader.uint16() : reader.uint32(), depth + 1)
      case Tag.Extension8:
      case Tag.Extension16:
      case Tag.Extension32:
        return this.#extension(this.#length(tag - Tag.Extension8), depth)
      case Tag.FixExtension1:
      case Tag.FixExtension2:
      case Tag.FixExtension4:
      case Tag.FixExtension8:
      case Tag.FixExtension16:
        return this.#extension(1 << (tag - Tag.FixExtension1), depth)
      default:
        return reader.fail('the unused byte 0xc1')
    }
  }

  /** `form` counts from a type's 8-bit tag to its 16 and 32-bit tags. */
  #length(form: number): number {
    if (form === 0) return this.#reader.uint8()
    return form === 1 ? this.#reader.uint16() : this.#reader.uint32()
  }

  #arrayLength(tag: number): number {
    if (tag === Tag.Array16) return this.#reader.uint16()
    if (tag === Tag.Array32) return this.#reader.uint32()
    return (tag & 0xf0) === Tag.FixArray ? tag & 0x0f : this.#reader.fail('a Map or Set without its array')
  }

  #countObject(): void {
    if (++this.#objects > MAX_PARTS) this.#reader.fail(`it ${TOO_MANY_OBJECTS}`)
  }

  #enter(itemCount: number, depth: number): void {
    this.#countObject()
    if (depth > MAX_NESTING) this.#reader.fail(`it ${TOO_DEEP}`)
    this.#reader.require(itemCount)
  }

  #array(length: number, depth: number): unknown[] {
    this.#enter(length, depth)
    // A long array grows as it is read, since nested headers can each claim all the remaining bytes.
    const array: unknown[] = length <= 64 ? new Array(length) : []
    for (let i = 0; i < length; i++) array[i] = this.value(depth)
    return array
  }

  #map(count: number, depth: number): object {
    this.#enter(2 * count, depth)
    if (count > MAX_SHAPE_KEYS) return this.#restOfMap([], [], count, depth)
    const reader = this.#reader
    const values: unknown[] = new Array(count)
    let shape = Shape.root(count)
    for (let i = 0; i < count; i++) {
      let next = shape.likelyNext
      if (next === undefined || !reader.skip(next.keyBytes)) {
        const keyStart = reader.position
        const key = this.value(depth)
        next = typeof key === 'string' ? shape.next(key, reader.source, keyStart, reader.position) : undefined
        if (next === undefined) {
          values[i] = this.value(depth)
          return this.#restOfMap([...shape.keys(), key], values, count, depth)
        }
      }
      shape = next
      values[i] = this.value(depth)
    }
    return shape.build(values)
  }

  /** Goes on from the entries already read. Other writers allow keys that are not strings: those need a Map. */
  #restOfMap(keys: unknown[], values: unknown[], count: number, depth: number): object {
    if (count > MAX_PARTS) this.#reader.fail(`it ${TOO_MANY_ENTRIES}`)
    for (let i = keys.length; i < count; i++) {
      keys[i] = this.value(depth)
      values[i] = this.value(depth)
    }
    if (!keys.every((key) => typeof key === 'string')) {
      return this.#distinct(new Map(keys.map((key, i) => [key, values[i]])), count)
    }
    const object = buildObject(keys, values)
    return Object.keys(object).length === count ? object : this.#reader.fail('a key is repeated')
  }

  #distinct<T extends { size: number }>(collection: T, count: number): T {
    return collection.size === count ? collection : this.#reader.fail('a key is repeated')
  }

  #extension(length: number, depth: number): unknown {
    const reader = this.#reader
    const type = reader.uint8()
    reader.require(length)
    switch (type) {
      case Extension.Timestamp:
        this.#countObject()
        return reader.timestamp(length)
      case Extension.Bigint:
        return reader.bigint(length)
      case Extension.Undefined:
        return length === 1 && reader.uint8() === 0 ? undefined : reader.fail('a malformed undefined')
      case Extension.Map:
      case Extension.Set:
        return this.#collection(type === Extension.Map, length, depth + 1)
      default:
        return reader.fail(`the unknown extension type ${(type << 24) >> 24}`)
    }
  }

  #collection(isMap: boolean, length: number, depth: number): object {
    const reader = this.#reader
    const payloadEnd = reader.position + length
    const itemCount = this.#arrayLength(reader.uint8())
    const size = isMap ? itemCount / 2 : itemCount
    if (size > MAX_PARTS) reader.fail(`it ${TOO_MANY_ENTRIES}`)
    if (!Number.isInteger(size)) reader.fail('a Map has a key without a value')
    const items = this.#array(itemCount, depth)
    if (reader.position !== payloadEnd) reader.fail('a Map or Set of the wrong length')
    if (!isMap) return this.#distinct(new Set(items), size)
    const map = new Map<unknown, unknown>()
    for (let i = 0; i < itemCount; i += 2) map.set(items[i], items[i + 1])
    return this.#distinct(map, size)
  }
}
