/** Timestamps and times inside keys: big-endian, so that the bytes sort as the numbers do. */
import type { Bytes } from '../bytes.js'

export const NUMBER_BYTES = 7

export function encodeNumber(value: number): Bytes {
  const high = Math.floor(value / 2 ** 32)
  // biome-ignore format: the high three bytes, then the low four
  return String.fromCharCode(
    high >>> 16, (high >>> 8) & 0xff, high & 0xff,
    value >>> 24, (value >>> 16) & 0xff, (value >>> 8) & 0xff, value & 0xff,
  )
}

export function decodeNumber(bytes: Bytes, at: number): number {
  let value = 0
  for (let i = at; i < at + NUMBER_BYTES; i++) value = value * 256 + bytes.charCodeAt(i)
  return value
}
