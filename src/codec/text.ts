/// <reference lib="es2024.string" />
/** Strict UTF-8. Node's own conversions put U+FFFD in place of whatever they cannot convert. */
import { Buffer, isUtf8 } from 'node:buffer'
import { type Bytes, type RawBuffer, readBytes, toBuffer } from '../bytes.js'

export interface Utf8Buffer extends RawBuffer {
  utf8Slice(start: number, end: number): string
  utf8Write(text: string, offset: number, length: number): number
}

export const LONE_SURROGATE = 'a string with a lone surrogate, which UTF-8 cannot hold'

/** V8 calls `byteLength` directly: from 16 characters up it beats both a loop and a regular expression. */
function isAscii(text: string): boolean {
  return Buffer.byteLength(text) === text.length
}

/** Gives `undefined` for a string with a lone surrogate. */
export function encodeText(text: string): Bytes | undefined {
  if (isAscii(text)) return text
  if (!text.isWellFormed()) return undefined
  const buffer = Buffer.from(text)
  return readBytes(buffer, 0, buffer.length)
}

/** Gives `undefined` for invalid UTF-8. */
export function decodeText(bytes: Bytes): string | undefined {
  return isAscii(bytes) ? bytes : readText(toBuffer(bytes), 0, bytes.length)
}

/** Gives `undefined` for invalid UTF-8. Unlike `TextDecoder`, it keeps a leading U+FEFF. */
export function readText(source: Buffer, start: number, end: number): string | undefined {
  const text = (source as Utf8Buffer).utf8Slice(start, end)
  return text.includes('\ufffd') && !isUtf8(source.subarray(start, end)) ? undefined : text
}
