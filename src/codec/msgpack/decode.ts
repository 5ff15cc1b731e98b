/**
 * Reads one msgpack item strictly, in one pass.
 *
 * msgpackr's unpacker is not used: it turns invalid bytes into values, renames `__proto__`, obeys
 * extensions that anything else in the process may have registered, and is slow on self-contained maps.
 */
import { MAX_NESTING } from '../../limits.js'
import { MAX_PARTS, TOO_DEEP, TOO_MANY_ENTRIES } from '../plain-data.js'
import { Extension, Tag } from './format.js'
import { Reader } from './reader.js'
import { buildObject, guesses, guessSlot, MAX_SHAPE_KEYS, Shape, USES_BEFORE_READER } from './shape.js'
import { compileReader } from './shape-reader.js'

export function decodeMsgpack(source: Buffer, start: number, end: number): unknown {
  const reader = new Reader(source, start, end)
  const value = readItem(reader, 0)
  if (reader.position !== end) reader.fail('bytes follow the value')
  return value === undefined ? reader.fail('it is undefined, which means absent') : value
}

function readItem(reader: Reader, depth: number): unknown {
  const tag = reader.uint8()
  if (tag < Tag.FixMap) return tag
  if (tag < Tag.FixArray) return readMap(reader, tag - Tag.FixMap, depth + 1)
  if (tag < Tag.FixString) return readArray(reader, tag - Tag.FixArray, depth + 1)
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
      return readRarerItem(reader, tag, depth)
  }
}

/** Apart from `readItem`, to keep the hot path small. */
function readRarerItem(reader: Reader, tag: Tag, depth: number): unknown {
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
      return reader.string(readLength(reader, tag - Tag.String8))
    case Tag.Binary8:
    case Tag.Binary16:
    case Tag.Binary32:
      reader.countObject()
      return reader.binary(readLength(reader, tag - Tag.Binary8))
    case Tag.Array16:
    case Tag.Array32:
      return readArray(reader, readArrayLength(reader, tag), depth + 1)
    case Tag.Map16:
    case Tag.Map32:
      return readMap(reader, tag === Tag.Map16 ? reader.uint16() : reader.uint32(), depth + 1)
    case Tag.Extension8:
    case Tag.Extension16:
    case Tag.Extension32:
      return readExtension(reader, readLength(reader, tag - Tag.Extension8), depth)
    case Tag.FixExtension1:
    case Tag.FixExtension2:
    case Tag.FixExtension4:
    case Tag.FixExtension8:
    case Tag.FixExtension16:
      return readExtension(reader, 1 << (tag - Tag.FixExtension1), depth)
    default:
      return reader.fail('the unused byte 0xc1')
  }
}

/** `form` counts from a type's 8-bit tag to its 16 and 32-bit tags. */
function readLength(reader: Reader, form: number): number {
  if (form === 0) return reader.uint8()
  return form === 1 ? reader.uint16() : reader.uint32()
}

function readArrayLength(reader: Reader, tag: number): number {
  if (tag === Tag.Array16) return reader.uint16()
  if (tag === Tag.Array32) return reader.uint32()
  return (tag & 0xf0) === Tag.FixArray ? tag & 0x0f : reader.fail('a Map or Set without its array')
}

function enter(reader: Reader, itemCount: number, depth: number): void {
  reader.countObject()
  if (depth > MAX_NESTING) reader.fail(`it ${TOO_DEEP}`)
  reader.require(itemCount)
}

function readArray(reader: Reader, length: number, depth: number): unknown[] {
  enter(reader, length, depth)
  // A long array grows as it is read, since nested headers can each claim all the remaining bytes.
  const room = length <= 4096 ? length : 0
  if (length > 0 && reader.source[reader.position] === Tag.Float64)
    return readVector(reader, length, room, depth)
  const array: unknown[] = new Array(room)
  for (let i = 0; i < length; i++) array[i] = readItem(reader, depth)
  return array
}

/** Apart from `readArray`, so that V8 keeps the numbers unboxed. Other items may follow the first. */
function readVector(reader: Reader, length: number, room: number, depth: number): unknown[] {
  const array: unknown[] = new Array(room)
  for (let i = 0; i < length; i++) {
    if (reader.source[reader.position] === Tag.Float64) {
      reader.advance(1)
      array[i] = reader.float64()
    } else array[i] = readItem(reader, depth)
  }
  return array
}

function readMap(reader: Reader, count: number, depth: number): object {
  enter(reader, 2 * count, depth)
  if (count === 0) return {}
  if (count > MAX_SHAPE_KEYS) return readRestOfMap(reader, [], [], count, depth)
  const slot = guessSlot(reader.source, reader.position, count)
  const guess = guesses[slot]
  if (guess?.keyCount === count) return guess.read(reader, depth, slot)
  return readByShape(reader, Shape.root(count), new Array(count), depth, slot)
}

/** Goes on from the entries of `shape`, which are the first of `values`. That has a place for every entry. */
function readByShape(reader: Reader, from: Shape, values: unknown[], depth: number, slot: number): object {
  const count = values.length
  let shape = from
  for (let i = shape.keyCount; i < count; i++) {
    let next = shape.skipKnownKey(reader)
    if (next === undefined) {
      const keyStart = reader.position
      const key = readItem(reader, depth)
      next = typeof key === 'string' ? shape.next(key, reader.source, keyStart, reader.position) : undefined
      if (next === undefined) {
        values[i] = readItem(reader, depth)
        return readRestOfMap(reader, [...shape.keys(), key], values, count, depth)
      }
    }
    shape = next
    values[i] = readItem(reader, depth)
  }
  if (shape.countUse() === USES_BEFORE_READER)
    shape.keepReader(compileReader(shape, values, readItem, readByShape))
  if (shape.reader !== undefined) guesses[slot] = shape.reader
  return shape.build(values)
}

/** Goes on from the entries already read. Other writers allow keys that are not strings: those need a Map. */
function readRestOfMap(
  reader: Reader,
  keys: unknown[],
  values: unknown[],
  count: number,
  depth: number,
): object {
  if (count > MAX_PARTS) reader.fail(`it ${TOO_MANY_ENTRIES}`)
  for (let i = keys.length; i < count; i++) {
    keys[i] = readItem(reader, depth)
    values[i] = readItem(reader, depth)
  }
  if (!keys.every((key) => typeof key === 'string')) {
    return distinct(reader, new Map(keys.map((key, i) => [key, values[i]])), count)
  }
  const object = buildObject(keys, values)
  return Object.keys(object).length === count ? object : reader.fail('a key is repeated')
}

function distinct<T extends { size: number }>(reader: Reader, collection: T, count: number): T {
  return collection.size === count ? collection : reader.fail('a key is repeated')
}

function readExtension(reader: Reader, length: number, depth: number): unknown {
  const type = reader.uint8()
  reader.require(length)
  switch (type) {
    case Extension.Timestamp:
      reader.countObject()
      return reader.timestamp(length)
    case Extension.Bigint:
      return reader.bigint(length)
    case Extension.Undefined:
      return length === 1 && reader.uint8() === 0 ? undefined : reader.fail('a malformed undefined')
    case Extension.Map:
    case Extension.Set:
      return readCollection(reader, type === Extension.Map, length, depth + 1)
    case Extension.Utf16:
      return reader.utf16(length)
    case Extension.Memory:
      reader.countObject()
      return reader.memory(length)
    case Extension.RegExp:
      return readRegExp(reader, length, depth)
    default:
      return reader.fail(`the unknown extension type ${(type << 24) >> 24}`)
  }
}

function readRegExp(reader: Reader, length: number, depth: number): RegExp {
  const payloadEnd = reader.position + length
  reader.countObject()
  // It is no level of nesting, but bytes from elsewhere could put one inside another without end.
  if (depth > MAX_NESTING || reader.uint8() !== Tag.FixArray + 3) reader.fail('a malformed RegExp')
  const [source, flags, lastIndex] = [0, 1, 2].map(() => readItem(reader, depth + 1))
  const isPosition = typeof lastIndex === 'number' && lastIndex >>> 0 === lastIndex
  if (
    typeof source !== 'string' ||
    typeof flags !== 'string' ||
    !isPosition ||
    reader.position !== payloadEnd
  )
    reader.fail('a malformed RegExp')
  try {
    return Object.assign(new RegExp(source, flags), { lastIndex })
  } catch {
    return reader.fail('a RegExp that this Node cannot compile')
  }
}

function readCollection(reader: Reader, isMap: boolean, length: number, depth: number): object {
  const payloadEnd = reader.position + length
  const itemCount = readArrayLength(reader, reader.uint8())
  const size = isMap ? itemCount / 2 : itemCount
  if (size > MAX_PARTS) reader.fail(`it ${TOO_MANY_ENTRIES}`)
  if (!Number.isInteger(size)) reader.fail('a Map has a key without a value')
  const items = readArray(reader, itemCount, depth)
  if (reader.position !== payloadEnd) reader.fail('a Map or Set of the wrong length')
  if (!isMap) return distinct(reader, new Set(items), size)
  const map = new Map<unknown, unknown>()
  for (let i = 0; i < itemCount; i += 2) map.set(items[i], items[i + 1])
  return distinct(reader, map, size)
}
