/**
 * Checks a value and writes it as msgpack, in one walk.
 *
 * msgpackr's packer is not used for the walk: it silently changes what it cannot hold, so every value would
 * be walked twice, and it obeys extensions that anything else in the process may have registered.
 */
import type { Span } from '../../bytes.js'
import { MAX_NESTING } from '../../limits.js'
import { describe, invalidValue } from '../failures.js'
import {
  elementOf,
  keysOf,
  kindOf,
  MAX_PARTS,
  propertyOf,
  refuseExtraProperties,
  TOO_DEEP,
  TOO_MANY_ENTRIES,
  TOO_MANY_OBJECTS,
} from '../plain-data.js'
import { Refusal } from '../refusal.js'
import { Extension, Tag } from './format.js'
import { Writer } from './writer.js'

/** Taken while in use, and put back only if it is still small, so one large value pins nothing. */
let idleWriter: Writer | undefined

export function encodeMsgpack(value: unknown): Span {
  if (value === undefined) {
    throw invalidValue(
      'The value is undefined, which means that a key is absent. Store null, or delete the key.',
    )
  }
  const writer = idleWriter ?? new Writer()
  idleWriter = undefined
  writer.clear()
  try {
    new Encoder(writer).value(value, 0)
  } catch (error) {
    throw error instanceof Refusal ? error.toError('msgpack') : error
  }
  if (!writer.hasGrown) idleWriter = writer
  return writer
}

class Encoder {
  readonly #writer: Writer
  #objects = 0

  constructor(writer: Writer) {
    this.#writer = writer
  }

  value(value: unknown, depth: number): void {
    if (typeof value === 'string') this.#writer.string(value)
    else if (typeof value === 'number') this.#writer.number(value)
    else if (typeof value === 'boolean') this.#writer.byte(value ? Tag.True : Tag.False)
    else if (value === null) this.#writer.byte(Tag.Nil)
    else if (typeof value === 'object') this.#anyObject(value, depth)
    else if (typeof value === 'bigint') this.#writer.bigint(value)
    else if (value === undefined) this.#writer.undefined()
    else throw Refusal.of(describe(value))
  }

  #anyObject(value: object, depth: number): void {
    if (++this.#objects > MAX_PARTS) throw Refusal.overLimit(TOO_MANY_OBJECTS)
    const kind = kindOf(value)
    if (kind === 'bytes') this.#writer.binary(value as Uint8Array)
    else if (kind === 'date') this.#date(value as Date)
    else if (depth === MAX_NESTING) throw Refusal.overLimit(TOO_DEEP)
    else if (kind === 'object') this.#plainObject(value, depth + 1)
    else if (kind === 'array') this.#array(value as unknown[], depth + 1)
    else this.#collection(value as Map<unknown, unknown> | Set<unknown>, kind === 'map', depth + 1)
  }

  #date(date: Date): void {
    const timeMs = date.getTime()
    if (Number.isNaN(timeMs)) throw Refusal.of('an invalid Date')
    this.#writer.timestamp(timeMs)
  }

  #plainObject(object: object, depth: number): void {
    const keys = keysOf(object)
    this.#writer.mapHeader(keys.length)
    let index = 0
    try {
      for (; index < keys.length; index++) {
        this.#writer.string(keys[index])
        this.value(propertyOf(object, keys[index]), depth)
      }
    } catch (error) {
      throw Refusal.within(error, object, keys[index])
    }
  }

  #array(array: unknown[], depth: number): void {
    const length = array.length
    this.#writer.arrayHeader(length)
    let index = 0
    try {
      for (; index < length; index++) this.value(elementOf(array, index), depth)
    } catch (error) {
      throw Refusal.within(error, array, index)
    }
    refuseExtraProperties(array)
  }

  #collection(collection: Map<unknown, unknown> | Set<unknown>, isMap: boolean, depth: number): void {
    if (collection.size > MAX_PARTS) throw Refusal.overLimit(TOO_MANY_ENTRIES)
    const payloadStart = this.#writer.beginExtension(isMap ? Extension.Map : Extension.Set)
    this.#writer.arrayHeader(isMap ? 2 * collection.size : collection.size)
    let view: 'keys' | 'values' = 'values'
    let index = 0
    try {
      for (const [key, value] of collection.entries()) {
        view = 'keys'
        if (isMap) this.value(key, depth)
        view = 'values'
        this.value(value, depth)
        index++
      }
    } catch (error) {
      throw Refusal.within(error, collection, { view, index })
    }
    this.#writer.endExtension(payloadStart)
  }
}
