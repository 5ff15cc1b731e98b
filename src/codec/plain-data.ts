/** What msgpack and JSON both demand of an object, so that it comes back deep-equal. Failures are `Refusal`s. */
import { Buffer } from 'node:buffer'
import { isDeepStrictEqual, types } from 'node:util'
import { MAX_NESTING } from '../limits.js'
import { describe } from './failures.js'
import { Refusal } from './refusal.js'

/**
 * The most objects in a value, and the most entries in one object, Map or Set. One stored byte can stand for
 * an object, so without this a value within the size limit could exhaust the heap of whoever reads it.
 */
export const MAX_PARTS = 5_000_000

export const TOO_DEEP = `is nested more than ${MAX_NESTING} deep`
export const TOO_MANY_OBJECTS = `holds more than ${MAX_PARTS} objects`
export const TOO_MANY_ENTRIES = `has an object, Map or Set of more than ${MAX_PARTS} entries`

export type Kind = 'object' | 'array' | 'bytes' | 'date' | 'map' | 'set'

const { isProxy } = types
const { propertyIsEnumerable: isEnumerable, toString: tagOf } = Object.prototype
const lookupGetter = Reflect.get(Object.prototype, '__lookupGetter__') as (key: PropertyKey) => unknown

/** Refuses proxies, classes and subclasses, and properties that the kind has no place for. */
export function kindOf(value: object): Kind {
  if (isProxy(value)) throw Refusal.of('a proxy')
  const prototype: object | null = Object.getPrototypeOf(value)
  const kind = Array.isArray(value)
    ? isBuiltIn(prototype, Array) && 'array'
    : prototype === null || isBuiltIn(prototype, Object)
      ? tagOf.call(value) === '[object Object]' && 'object'
      : rarerKindOf(value, prototype)
  if (kind === false) throw Refusal.of(`${describe(value)} that is not plain data`)
  for (const symbol of Object.getOwnPropertySymbols(value)) {
    if (isEnumerable.call(value, symbol)) throw Refusal.of('an object with a symbol as a key')
  }
  return kind
}

function rarerKindOf(value: object, prototype: object): Kind | false {
  if (types.isUint8Array(value)) {
    if (prototype !== Buffer.prototype && !isBuiltIn(prototype, Uint8Array)) return false
    // Listing the keys would list every index. Node's comparison sees the other properties alone.
    if (value.length > 0 ? !isDeepStrictEqual(value, value.subarray()) : hasKeys(value))
      throw extraProperties()
    return 'bytes'
  }
  let kind: Kind
  if (types.isDate(value) && isBuiltIn(prototype, Date)) kind = 'date'
  else if (types.isMap(value) && isBuiltIn(prototype, Map)) kind = 'map'
  else if (types.isSet(value) && isBuiltIn(prototype, Set)) kind = 'set'
  else return false
  if (hasKeys(value)) throw extraProperties()
  return kind
}

function hasKeys(value: object): boolean {
  return Object.keys(value).length > 0
}

function extraProperties(): Refusal {
  return Refusal.of('an array, Uint8Array, Date, Map or Set with extra properties')
}

/** Another realm's prototype counts too: test runners such as Jest mix objects from two. */
function isBuiltIn(prototype: object | null, type: { name: string; prototype: unknown }): boolean {
  if (prototype === type.prototype) return true
  const maker: unknown = prototype?.constructor
  return (
    typeof maker === 'function' &&
    maker.name === type.name &&
    maker.prototype === prototype &&
    Function.prototype.toString.call(maker) === Function.prototype.toString.call(type)
  )
}

export function keysOf(object: object): string[] {
  const keys = Object.keys(object)
  if (keys.length > MAX_PARTS) throw Refusal.overLimit(TOO_MANY_ENTRIES)
  return keys
}

/** Reads an own property without running a getter. */
export function propertyOf(container: object, key: string | number): unknown {
  const descriptor = Object.getOwnPropertyDescriptor(container, key)
  if (descriptor === undefined) throw Refusal.of('a hole in an array')
  if (descriptor.writable === undefined) throw Refusal.of('a getter or setter')
  return descriptor.value
}

/** The same, in less than half the time: V8 is slow to make the descriptor of an element. */
export function elementOf(array: readonly unknown[], index: number): unknown {
  const element = lookupGetter.call(array, index) === undefined ? array[index] : undefined
  return element === undefined ? propertyOf(array, index) : element
}

/** Call it after reading the elements, when the array is known to have no holes. */
export function refuseExtraProperties(array: readonly unknown[]): void {
  if (Object.values(array).length !== array.length) throw extraProperties()
}
