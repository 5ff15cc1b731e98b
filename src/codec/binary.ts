/** Copies between the user's byte arrays and ours. */
import { Buffer } from 'node:buffer'
import { type Bytes, readBytes, toBytes, writeBytes } from '../bytes.js'

export function copyIn(view: Uint8Array): Bytes {
  // A view of a transferred ArrayBuffer is empty, and throws when it is wrapped.
  if (view.length === 0) return ''
  return Buffer.isBuffer(view) ? readBytes(view, 0, view.length) : toBytes(view)
}

// Results stay out of Node's shared pool, through which `result.buffer` would reach the store's own buffers.

export function copyOut(source: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafeSlow(end - start)
  source.copy(copy, 0, start, end)
  return copy
}

export function ownBuffer(bytes: Bytes): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length)
  writeBytes(copy, 0, bytes)
  return copy
}
