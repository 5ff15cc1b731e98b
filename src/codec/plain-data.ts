/**
 * What msgpack and JSON both demand of an object, so that it comes back deep-equal. Failures are `Refusal`s.
 *
 * Any read may run a getter or a proxy's trap, which may change the value. So nothing here reads a property
 * twice, and no count is trusted beyond the read that gave it.
 */
import { Buffer } from 'node:buffer'
import { inspect, isDeepStrictEqual, types } from 'node:util'
import { MAX_NESTING } from '../limits.js'
import { describe } from './failures.js'
import { memoryCodeOf, memoryTypeOf } from './memory.js'
import { Refusal } from './refusal.js'

/**
 * The most objects in a value, and the most entries in one object, Map or Set. One stored byte can stand for
 * an object, so without this a value within the size limit could exhaust the heap of whoever reads it.
 */
export const MAX_PARTS = 5_000_000

export const TOO_DEEP = `is nested more than ${MAX_NESTING} deep`
export const TOO_MANY_OBJECTS = `holds more than ${MAX_PARTS} objects`
export const TOO_MANY_ENTRIES = `has an object, Map or Set of more than ${MAX_PARTS} entries`

export type Kind = 'object' | 'array' | 'bytes' | 'date' | 'map' | 'set' | 'regexp' | 'memory'

const { isProxy } = types
const { propertyIsEnumerable: isEnumerable, toString: tagOf } = Object.prototype

/** Refuses classes and subclasses, and properties that the kind has no place for. */
export function kindOf(value: object): Kind {
  const isArray = isLiveArray(value)
  const prototype: object | null = Object.getPrototypeOf(value)
  const kind = isArray
    ? isBuiltIn(prototype, Array) && 'array'
    : prototype === null || isBuiltIn(prototype, Object)
      ? tagOf.call(value) === '[object Object]' && 'object'
      : rarerKindOf(value, prototype)
  if (kind === false) throw Refusal.of(`${describe(value)} that is not plain data`)
  const symbols = Object.getOwnPropertySymbols(value)
  if (symbols.length > 0) refuseEnumerable(value, symbols)
  return kind
}

/** `Array.isArray` runs no trap, so it can fail for one reason only. */
function isLiveArray(value: object): boolean {
  try {
    return Array.isArray(value)
  } catch (error) {
    throw error instanceof TypeError ? Refusal.of('a revoked proxy') : error
  }
}

function refuseEnumerable(value: object, symbols: symbol[]): void {
  if (symbols.some((symbol) => isEnumerable.call(value, symbol)))
    throw Refusal.of('an object with a symbol as a key')
}

function rarerKindOf(value: object, prototype: object): Kind | false {
  if (types.isUint8Array(value)) {
    if (prototype !== Buffer.prototype && !isBuiltIn(prototype, Uint8Array)) return false
    if (hasMoreThanElements(value)) throw extraProperties()
    return 'bytes'
  }
  let kind: Kind
  if (types.isDate(value) && isBuiltIn(prototype, Date)) kind = 'date'
  else if ((types.isMap(value) || isProxy(value)) && isBuiltIn(prototype, Map)) kind = 'map'
  else if ((types.isSet(value) || isProxy(value)) && isBuiltIn(prototype, Set)) kind = 'set'
  else if (types.isRegExp(value) && isBuiltIn(prototype, RegExp)) kind = 'regexp'
  else if (isBuiltInMemory(value, prototype)) kind = 'memory'
  else return false
  if (kind === 'memory' && types.isTypedArray(value) ? hasMoreThanElements(value) : hasKeys(value))
    throw extraProperties()
  return kind
}

function isBuiltInMemory(value: object, prototype: object): boolean {
  const type = memoryTypeOf(memoryCodeOf(value))
  return type !== undefined && isBuiltIn(prototype, type)
}

/** Listing the keys would list every index. Node's comparison sees the other properties alone. */
function hasMoreThanElements(array: NodeJS.TypedArray): boolean {
  return array.length > 0 ? !isDeepStrictEqual(array, array.subarray()) : hasKeys(array)
}

function hasKeys(value: object): boolean {
  return Object.keys(value).length > 0
}

function extraProperties(): Refusal {
  return Refusal.of('an array or other built-in object with extra properties')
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

/** Refuses extra properties, and most holes. `elementOf` refuses the rest. */
export function lengthOf(array: readonly unknown[]): number {
  const length = array.length
  if (isLongAndBare(array, length) || Object.keys(array).length === length) return length
  for (let index = 0; index < length; index++) {
    if (!Object.hasOwn(array, index)) throw Refusal.within(hole(), array, index)
  }
  throw extraProperties()
}

const LONG_ARRAY = 128
const NO_ELEMENTS = {
  maxArrayLength: 0,
  depth: 0,
  customInspect: false,
  colors: false,
  showHidden: false,
  getters: false,
}

/**
 * Listing the keys makes a string of every index, while `inspect` can show the other properties alone.
 * Should its wording change, the keys are listed after all. It looks past a proxy, so it cannot vouch for one.
 */
function isLongAndBare(array: readonly unknown[], length: number): boolean {
  return (
    length > LONG_ARRAY && !isProxy(array) && inspect(array, NO_ELEMENTS) === `[ ... ${length} more items ]`
  )
}

export function elementOf(array: readonly unknown[], index: number): unknown {
  const element = array[index]
  if (element === undefined && !Object.hasOwn(array, index)) throw hole()
  return element
}

function hole(): Refusal {
  return Refusal.of('a hole in an array')
}

type ForEach = (this: object, visit: (value: unknown, key: unknown) => void) => void

/** A Set's members, or a Map's keys and values in turn, taken before a getter inside them can change them. */
export function itemsOf(collection: object, isMap: boolean): unknown[] {
  const forEach = (isMap ? Map : Set).prototype.forEach as ForEach
  const items: unknown[] = []
  forEach.call(isProxy(collection) ? copyOfProxied(collection, isMap) : collection, (value, key) => {
    if (isMap) items.push(key)
    if (items.push(value) > (isMap ? 2 : 1) * MAX_PARTS) throw Refusal.overLimit(TOO_MANY_ENTRIES)
  })
  return items
}

/** The built-in methods reject a proxy, so it has to bring its own, as Vue's does. Those may repeat a key. */
function copyOfProxied(proxy: object, isMap: boolean): object {
  const forEach: unknown = Reflect.get(proxy, 'forEach')
  if (typeof forEach !== 'function' || forEach === Object.getPrototypeOf(proxy)?.forEach) {
    throw Refusal.of('a proxy that gives no access to its Map or Set')
  }
  const copy = new Map<unknown, unknown>()
  let count = 0
  forEach.call(proxy, (value: unknown, key: unknown) => {
    if (++count > MAX_PARTS) throw Refusal.overLimit(TOO_MANY_ENTRIES)
    copy.set(isMap ? key : value, value)
  })
  return isMap ? copy : new Set(copy.keys())
}
