/**
 * Checks a value and writes the bytes that `JSON.stringify` would, in one walk that reads each property once.
 * `JSON.stringify` itself drops or changes whatever it cannot write, so it would need a walk before its own.
 */
import type { Span } from '../../bytes.js'
import { MAX_NESTING, MAX_VALUE_BYTES } from '../../limits.js'
import { describe, VALUE_TOO_LARGE } from '../failures.js'
import { elementOf, kindOf, lengthOf, MAX_PARTS, TOO_DEEP, TOO_MANY_ENTRIES } from '../plain-data.js'
import { Refusal } from '../refusal.js'
import { SHORT_TEXT, type ValueWriter, writeValue } from '../value-writer.js'
import { Mark } from './format.js'

const { hasOwnProperty: isOwn, propertyIsEnumerable: isEnumerable } = Object.prototype

export function encodeJson(value: unknown): Span {
  return writeValue('json', writeItem, value)
}

function writeItem(out: ValueWriter, value: unknown, depth: number): void {
  if (typeof value === 'string') writeString(out, value)
  else if (value === null || typeof value === 'boolean' || Number.isFinite(value)) out.ascii(String(value))
  else if (typeof value === 'object') writeContainer(out, value, depth + 1)
  else throw Refusal.of(describe(value))
}

function writeString(out: ValueWriter, text: string): void {
  if (text.length > SHORT_TEXT || !writeUnescaped(out, text)) writeEscaped(out, text)
}

/** Writes `text` if it is ASCII that needs no escape, and otherwise nothing. */
function writeUnescaped(out: ValueWriter, text: string): boolean {
  const length = text.length
  const at = out.claim(length + 2)
  const bytes = out.bytes
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i)
    if (code < 0x20 || code >= 0x80 || code === Mark.Quote || code === Mark.Backslash) {
      out.length = at
      return false
    }
    bytes[at + 1 + i] = code
  }
  bytes[at] = Mark.Quote
  bytes[at + 1 + length] = Mark.Quote
  return true
}

function writeEscaped(out: ValueWriter, text: string): void {
  // Within the limit, even six characters for each one fit in a string.
  if (text.length > MAX_VALUE_BYTES) throw Refusal.overLimit(VALUE_TOO_LARGE)
  // Lone surrogates are escaped too.
  out.utf8(JSON.stringify(text))
}

function writeContainer(out: ValueWriter, container: object, depth: number): void {
  const kind = kindOf(container)
  if (kind !== 'object' && kind !== 'array') throw Refusal.of(describe(container))
  if (depth > MAX_NESTING) throw Refusal.overLimit(TOO_DEEP)
  out.countObject()
  // An enumerable one is read with the other properties.
  if ('toJSON' in container && !isEnumerable.call(container, 'toJSON')) {
    if (typeof container.toJSON === 'function') throw Refusal.of('an object with a toJSON method')
  }
  if (kind === 'array') writeArray(out, container as unknown[], depth)
  else writeObject(out, container as Record<string, unknown>, depth)
}

function writeObject(out: ValueWriter, object: Record<string, unknown>, depth: number): void {
  out.byte(Mark.OpenObject)
  let count = 0
  for (const key in object) {
    if (!isOwn.call(object, key)) continue
    if (++count > MAX_PARTS) throw Refusal.overLimit(TOO_MANY_ENTRIES)
    try {
      if (count > 1) out.byte(Mark.Comma)
      writeString(out, key)
      out.byte(Mark.Colon)
      writeItem(out, object[key], depth)
    } catch (error) {
      throw Refusal.within(error, object, key)
    }
  }
  out.byte(Mark.CloseObject)
}

function writeArray(out: ValueWriter, array: unknown[], depth: number): void {
  const length = lengthOf(array)
  out.byte(Mark.OpenArray)
  let index = 0
  try {
    for (; index < length; index++) {
      if (index > 0) out.byte(Mark.Comma)
      writeItem(out, elementOf(array, index), depth)
    }
  } catch (error) {
    throw Refusal.within(error, array, index)
  }
  out.byte(Mark.CloseArray)
}
