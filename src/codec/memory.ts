/** The objects that are just a run of memory: typed arrays, `ArrayBuffer` and `DataView`. */
import { Buffer } from 'node:buffer'
import { types } from 'node:util'
import { Refusal } from './refusal.js'

export interface MemoryType {
  readonly name: string
  readonly prototype: unknown
  readonly BYTES_PER_ELEMENT?: number
}

type ViewType = MemoryType & (new (buffer: ArrayBuffer) => object)

/** By their stored codes, which up to 10 are msgpackr's. `Float16Array` is there from Node 24 on. */
const TYPED_ARRAYS: readonly (ViewType | undefined)[] = [
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  (globalThis as { Float16Array?: ViewType }).Float16Array,
]
const ARRAY_BUFFER = 16
const DATA_VIEW = 17

/** Its getters tell the truth, whatever properties an array has of its own. */
const typedArray: object = Object.getPrototypeOf(Uint8Array.prototype)

const IS_BIG_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 0

/** The code of the value's type, or -1 if it is no such object. */
export function memoryCodeOf(value: object): number {
  if (types.isArrayBuffer(value)) return ARRAY_BUFFER
  if (types.isDataView(value)) return DATA_VIEW
  const name: unknown = Reflect.get(typedArray, Symbol.toStringTag, value)
  return name === undefined ? -1 : TYPED_ARRAYS.findIndex((type) => type?.name === name)
}

export function memoryTypeOf(code: number): MemoryType | undefined {
  if (code === ARRAY_BUFFER) return ArrayBuffer
  return code === DATA_VIEW ? DataView : TYPED_ARRAYS[code]
}

/** The bytes that the value covers, with little-endian elements. They may be the value's own memory. */
export function bytesOfMemory(value: object, code: number): Uint8Array {
  if (code === ARRAY_BUFFER) {
    // One that was transferred is empty, and throws when it is wrapped.
    const isEmpty = Reflect.get(ArrayBuffer.prototype, 'byteLength', value) === 0
    return isEmpty ? new Uint8Array() : new Uint8Array(value as ArrayBuffer)
  }
  const getters = code === DATA_VIEW ? DataView.prototype : typedArray
  const length = lengthOfView(getters, value)
  if (length === 0) return new Uint8Array()
  const bytes = new Uint8Array(
    Reflect.get(getters, 'buffer', value),
    Reflect.get(getters, 'byteOffset', value),
    length,
  )
  return IS_BIG_ENDIAN ? swapped(bytes.slice(), code) : bytes
}

function lengthOfView(getters: object, view: object): number {
  try {
    return Reflect.get(getters, 'byteLength', view)
  } catch {
    throw Refusal.of('a DataView of memory that is gone')
  }
}

/** An object of a known type, with a copy of `bytes`. Those must be whole elements. */
export function memoryOf(code: number, bytes: Uint8Array): object {
  const copy = new Uint8Array(bytes)
  if (IS_BIG_ENDIAN) swapped(copy, code)
  if (code === ARRAY_BUFFER) return copy.buffer
  const type = memoryTypeOf(code) as ViewType
  return type === Uint8Array ? Buffer.from(copy.buffer) : new type(copy.buffer)
}

function swapped(bytes: Uint8Array, code: number): Uint8Array {
  const width = TYPED_ARRAYS[code]?.BYTES_PER_ELEMENT ?? 1
  for (let at = 0; width > 1 && at < bytes.length; at += width) bytes.subarray(at, at + width).reverse()
  return bytes
}
