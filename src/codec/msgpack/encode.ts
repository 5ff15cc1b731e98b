/**
 * Checks a value and writes it as msgpack, in one walk that reads each property once.
 *
 * msgpackr's packer is not used for the walk: it silently changes what it cannot hold, so every value would
 * be walked twice, and it obeys extensions that anything else in the process may have registered.
 */
import type { Span } from '../../bytes.js'
import { MAX_NESTING } from '../../limits.js'
import { describe, undefinedValue } from '../failures.js'
import { elementOf, itemsOf, kindOf, lengthOf, MAX_PARTS, TOO_DEEP, TOO_MANY_ENTRIES } from '../plain-data.js'
import { Refusal } from '../refusal.js'
import { timeOf } from '../time.js'
import { type ValueWriter, writeValue } from '../value-writer.js'
import { Extension, Tag } from './format.js'
import {
  beginExtension,
  beginMap,
  endExtension,
  endMap,
  writeArrayHeader,
  writeBigint,
  writeBinary,
  writeMemory,
  writeNumber,
  writeString,
  writeTimestamp,
  writeUndefined,
} from './write.js'
import { writeKey } from './write-key.js'

const { hasOwnProperty: isOwn } = Object.prototype

export function encodeMsgpack(value: unknown): Span {
  if (value === undefined) throw undefinedValue()
  return writeValue('msgpack', writeItem, value)
}

function writeItem(out: ValueWriter, value: unknown, depth: number): void {
  if (typeof value === 'string') writeString(out, value)
  else if (typeof value === 'number') writeNumber(out, value)
  else if (typeof value === 'boolean') out.byte(value ? Tag.True : Tag.False)
  else if (value === null) out.byte(Tag.Nil)
  else if (typeof value === 'object') writeAnyObject(out, value, depth)
  else if (typeof value === 'bigint') writeBigint(out, value)
  else if (value === undefined) writeUndefined(out)
  else throw Refusal.of(describe(value))
}

function writeAnyObject(out: ValueWriter, value: object, depth: number): void {
  out.countObject()
  const kind = kindOf(value)
  if (kind === 'bytes') writeBinary(out, value as Uint8Array)
  else if (kind === 'date') writeDate(out, value as Date)
  else if (kind === 'memory') writeMemory(out, value)
  else if (kind === 'regexp') writeRegExp(out, value as RegExp)
  else if (depth === MAX_NESTING) throw Refusal.overLimit(TOO_DEEP)
  else if (kind === 'object') writePlainObject(out, value as Record<string, unknown>, depth + 1)
  else if (kind === 'array') writeArray(out, value as unknown[], depth + 1)
  else writeCollection(out, value, kind === 'map', depth + 1)
}

function writeDate(out: ValueWriter, date: Date): void {
  const timeMs = timeOf(date)
  if (Number.isNaN(timeMs)) throw Refusal.of('an invalid Date')
  writeTimestamp(out, timeMs)
}

function writeRegExp(out: ValueWriter, regexp: RegExp): void {
  const { lastIndex } = regexp
  if (!Number.isInteger(lastIndex) || lastIndex < 0 || lastIndex > 0xffff_ffff)
    throw Refusal.of('a RegExp whose lastIndex is no position')
  // A copy has the true ones, whatever properties of those names say.
  const { source, flags } = new RegExp(regexp)
  const payloadStart = beginExtension(out, Extension.RegExp)
  writeArrayHeader(out, 3)
  writeString(out, source)
  writeString(out, flags)
  writeNumber(out, lastIndex)
  endExtension(out, payloadStart)
}

/** The entries are counted as they are written, since a getter may delete a later one. */
function writePlainObject(out: ValueWriter, object: Record<string, unknown>, depth: number): void {
  const header = beginMap(out)
  let count = 0
  // In just this form of loop V8 needs no list of keys, and no look-up for the test or the read.
  for (const key in object) {
    if (!isOwn.call(object, key)) continue
    if (++count > MAX_PARTS) throw Refusal.overLimit(TOO_MANY_ENTRIES)
    try {
      writeKey(out, key)
      writeItem(out, object[key], depth)
    } catch (error) {
      throw Refusal.within(error, object, key)
    }
  }
  endMap(out, header, count)
}

function writeArray(out: ValueWriter, array: unknown[], depth: number): void {
  const length = lengthOf(array)
  writeArrayHeader(out, length)
  let index = 0
  try {
    for (; index < length; index++) writeItem(out, elementOf(array, index), depth)
  } catch (error) {
    throw Refusal.within(error, array, index)
  }
}

function writeCollection(out: ValueWriter, collection: object, isMap: boolean, depth: number): void {
  const items = itemsOf(collection, isMap)
  const payloadStart = beginExtension(out, isMap ? Extension.Map : Extension.Set)
  writeArrayHeader(out, items.length)
  let i = 0
  try {
    for (; i < items.length; i++) writeItem(out, items[i], depth)
  } catch (error) {
    const view = isMap && i % 2 === 0 ? 'keys' : 'values'
    throw Refusal.within(error, collection, { view, index: isMap ? i >> 1 : i })
  }
  endExtension(out, payloadStart)
}
