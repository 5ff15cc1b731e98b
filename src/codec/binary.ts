/** Copies between the user's byte arrays and ours. */
import { Buffer } from 'node:buffer'
import { type Bytes, readBytes, toBytes, writeBytes } from '../bytes.js'

const trueLength = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Uint8Array.prototype), 'length')
  ?.get as () => number

/** The number of bytes that a copy takes, whatever a property named `length` says. */
export function lengthOfBytes(view: Uint8Array): number {
  return trueLength.call(view)
}

export function copyIn(view: Uint8Array): Bytes {
  // A view of a transferred ArrayBuffer is empty, and throws when it is wrapped.
  if (view.length === 0) return ''
  return Buffer.isBuffer(view) ? readBytes(view, 0, view.length) : toBytes(view)
}

// Results stay out of Node's shared pool, through which `result.buffer` would reach the store's own buffers.

/** V8 keeps an array this short on its heap. A call into C++ would move it out, at ten times the cost. */
const ON_HEAP_BYTES = 64

export function copyOut(source: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafeSlow(end - start)
  if (end - start > ON_HEAP_BYTES) source.copy(copy, 0, start, end)
  else for (let i = start; i < end; i++) copy[i - start] = source[i]
  return copy
}

export function ownBuffer(bytes: Bytes): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length)
  if (bytes.length > ON_HEAP_BYTES) writeBytes(copy, 0, bytes)
  else for (let i = 0; i < bytes.length; i++) copy[i] = bytes.charCodeAt(i)
  return copy
}
