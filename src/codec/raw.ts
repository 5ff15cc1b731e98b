/** The encodings without structure: a string as its UTF-8, and bytes as they are. */
import { types } from 'node:util'
import type { Span } from '../bytes.js'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../limits.js'
import { copyIn, copyOut, lengthOfBytes, ownBuffer } from './binary.js'
import type { KeyCodec, ValueCodec } from './codec.js'
import {
  describe,
  invalidKey,
  invalidValue,
  keyTooLarge,
  unreadableKey,
  unreadableValue,
  VALUE_TOO_LARGE,
  valueOverLimit,
} from './failures.js'
import { decodeText, encodeText, LONE_SURROGATE, readText } from './text.js'
import { SHORT_TEXT, type ValueWriter, writeValue } from './value-writer.js'

// The length checks here only keep huge input from being converted. The core enforces the exact limits.

export const utf8Keys: KeyCodec = {
  encode(key) {
    if (typeof key !== 'string') throw invalidKey(`A 'utf8' key must be a string, not ${describe(key)}.`)
    if (key.length > MAX_KEY_BYTES) throw keyTooLarge()
    const bytes = encodeText(key)
    if (bytes === undefined) throw invalidKey(`The key is ${LONE_SURROGATE}. Call toWellFormed() on it.`)
    return bytes
  },
  decode(bytes) {
    const key = decodeText(bytes)
    if (key === undefined) throw unreadableKey('utf8', 'invalid UTF-8')
    return key
  },
}

export const binaryKeys: KeyCodec = {
  encode(key) {
    if (!types.isUint8Array(key)) {
      throw invalidKey(`A 'binary' key must be a Uint8Array, not ${describe(key)}.`)
    }
    if (key.length > MAX_KEY_BYTES) throw keyTooLarge()
    return copyIn(key)
  },
  decode: ownBuffer,
}

export const utf8Values: ValueCodec = {
  encode(value) {
    if (typeof value !== 'string') {
      throw invalidValue(`A 'utf8' value must be a string, not ${describe(value)}.`)
    }
    if (value.length > MAX_VALUE_BYTES) throw valueOverLimit(VALUE_TOO_LARGE)
    if (!value.isWellFormed())
      throw invalidValue(`The value is ${LONE_SURROGATE}. Call toWellFormed() on it.`)
    return writeValue('utf8', writeText, value)
  },
  decode(source, start, end) {
    const value = readText(source, start, end)
    if (value === undefined) throw unreadableValue('utf8', 'invalid UTF-8')
    return value
  },
}

function writeText(out: ValueWriter, text: string): void {
  if (text.length > SHORT_TEXT || !out.ascii(text)) out.utf8(text)
}

const NO_BYTES: Span = { bytes: new Uint8Array(), length: 0 }

export const binaryValues: ValueCodec = {
  encode(value) {
    if (!types.isUint8Array(value)) {
      throw invalidValue(`A 'binary' value must be a Uint8Array, not ${describe(value)}.`)
    }
    const length = lengthOfBytes(value)
    if (length > MAX_VALUE_BYTES) throw valueOverLimit(VALUE_TOO_LARGE)
    // A view of a transferred ArrayBuffer is empty, and throws when it is copied.
    return length === 0 ? NO_BYTES : { bytes: value, length }
  },
  decode: copyOut,
}
