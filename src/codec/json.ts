/** JSON values. `JSON.stringify` drops or changes whatever it cannot write, so a walk refuses that first. */
import { MAX_NESTING, MAX_VALUE_BYTES } from '../limits.js'
import type { ValueCodec } from './codec.js'
import { describe, unreadableValue, VALUE_TOO_LARGE, valueOverLimit } from './failures.js'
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
} from './plain-data.js'
import { Refusal } from './refusal.js'
import { readText, textSpan } from './text.js'

export const jsonValues: ValueCodec = {
  encode(value) {
    let text: string
    try {
      new JsonCheck().value(value, 0)
      text = JSON.stringify(value)
    } catch (error) {
      if (error instanceof Refusal) throw error.toError('json')
      // The walk counts low, so the text may still outgrow a string.
      const overflowed = error instanceof RangeError && error.message === 'Invalid string length'
      throw overflowed ? valueOverLimit(VALUE_TOO_LARGE) : error
    }
    if (text.length > MAX_VALUE_BYTES) throw valueOverLimit(VALUE_TOO_LARGE)
    // JSON.stringify escapes lone surrogates.
    return textSpan(text)
  },
  decode(source, start, end) {
    // Anything shorter cannot both pass a limit and parse.
    if (end - start > 2 * MAX_NESTING) checkLimits(source, start, end)
    const text = readText(source, start, end)
    if (text === undefined) throw unreadableValue('json', 'invalid UTF-8')
    try {
      return JSON.parse(text)
    } catch {
      // The parser's message quotes the stored text, unescaped.
      throw unreadableValue('json', 'a syntax error')
    }
  },
}

class JsonCheck {
  #objects = 0
  /** Never more than the text will take. */
  #leastBytes = 0

  value(value: unknown, depth: number): void {
    if (typeof value === 'string') this.#count(value.length + 2)
    else if (value === null || typeof value === 'boolean' || Number.isFinite(value)) this.#count(1)
    else if (typeof value === 'object') this.#container(value, depth + 1)
    else throw Refusal.of(describe(value))
  }

  #container(container: object, depth: number): void {
    const kind = kindOf(container)
    if (kind !== 'object' && kind !== 'array') throw Refusal.of(describe(container))
    if (depth > MAX_NESTING) throw Refusal.overLimit(TOO_DEEP)
    if (++this.#objects > MAX_PARTS) throw Refusal.overLimit(TOO_MANY_OBJECTS)
    if (Array.isArray(container)) {
      this.#count(container.length + 1)
      for (let index = 0; index < container.length; index++) this.#part(container, index, depth)
      refuseExtraProperties(container)
    } else {
      for (const key of keysOf(container)) {
        this.#count(key.length + 4)
        this.#part(container, key, depth)
      }
    }
    // One that is inherited or not enumerable has not been seen yet.
    if (typeof Reflect.get(container, 'toJSON') === 'function')
      throw Refusal.of('an object with a toJSON method')
  }

  #part(container: object, key: string | number, depth: number): void {
    try {
      const part =
        typeof key === 'number' ? elementOf(container as unknown[], key) : propertyOf(container, key)
      this.value(part, depth)
    } catch (error) {
      throw Refusal.within(error, container, key)
    }
  }

  #count(bytes: number): void {
    this.#leastBytes += bytes
    if (this.#leastBytes > MAX_VALUE_BYTES) throw Refusal.overLimit(VALUE_TOO_LARGE)
  }
}

const [QUOTE, BACKSLASH, COLON, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\:[]{}')

/** `JSON.parse` has no limits of its own. Syntax is left to it. */
function checkLimits(source: Buffer, start: number, end: number): void {
  const outerEntries: number[] = []
  let entries = 0
  let objects = 0
  for (let at = start; at < end; at++) {
    const byte = source[at]
    if (byte === QUOTE) {
      for (at++; at < end && source[at] !== QUOTE; at++) if (source[at] === BACKSLASH) at++
    } else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) {
      if (outerEntries.push(entries) > MAX_NESTING) throw unreadableValue('json', `it ${TOO_DEEP}`)
      if (++objects > MAX_PARTS) throw unreadableValue('json', `it ${TOO_MANY_OBJECTS}`)
      entries = 0
    } else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) {
      entries = outerEntries.pop() ?? 0
    } else if (byte === COLON && ++entries > MAX_PARTS) {
      throw unreadableValue('json', `it ${TOO_MANY_ENTRIES}`)
    }
  }
}
