/**
 * Bytes held in a string, one character (0 to 255) for each byte.
 *
 * Such a string is immutable, is a `Map` key, sorts in byte order under `<`, and costs a fraction of a
 * `Buffer` to make. An ASCII key is its own encoding.
 */
export type Bytes = string

/** The first `length` bytes of `bytes`. */
export interface Span {
  readonly bytes: Uint8Array
  readonly length: number
}

/** A `Buffer` with the methods behind `toString` and `write`, which skip the look-up of the encoding. */
export interface RawBuffer extends Buffer {
  latin1Slice(start: number, end: number): string
  latin1Write(text: string, offset: number, length: number): number
}

export function readBytes(source: Buffer, start: number, end: number): Bytes {
  return (source as RawBuffer).latin1Slice(start, end)
}

// Below this length a loop beats the call into C++.
const SHORT_BYTES = 24

/** Returns the offset after the last byte written. The target must have room. */
export function writeBytes(target: Buffer, offset: number, bytes: Bytes): number {
  const length = bytes.length
  if (length > SHORT_BYTES) (target as RawBuffer).latin1Write(bytes, offset, length)
  else for (let i = 0; i < length; i++) target[offset + i] = bytes.charCodeAt(i)
  return offset + length
}

/** Below this length a loop beats making a view. */
const SHORT_COPY_BYTES = 32

export function copyBytes(
  source: Uint8Array,
  start: number,
  end: number,
  target: Buffer,
  offset: number,
): void {
  const length = end - start
  if (length <= SHORT_COPY_BYTES) for (let i = 0; i < length; i++) target[offset + i] = source[start + i]
  else target.set(new Uint8Array(source.buffer, source.byteOffset + start, length), offset)
}

export function toBuffer(bytes: Bytes): Buffer {
  return Buffer.from(bytes, 'latin1')
}

export function toBytes(view: Uint8Array): Bytes {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength).toString('latin1')
}

export function spanOf(bytes: Bytes): Span {
  return { bytes: toBuffer(bytes), length: bytes.length }
}

const lent = { bytes: Buffer.allocUnsafeSlow(256), length: 0 }

/** `spanOf`, for a caller that copies the bytes at once. Making a `Buffer` would cost more than a short copy. */
export function lend(bytes: Bytes): Span & { readonly bytes: Buffer } {
  if (bytes.length > lent.bytes.length) return { bytes: toBuffer(bytes), length: bytes.length }
  lent.length = writeBytes(lent.bytes, 0, bytes)
  return lent
}

export function spanToBytes({ bytes, length }: Span): Bytes {
  return Buffer.from(bytes.buffer, bytes.byteOffset, length).toString('latin1')
}
