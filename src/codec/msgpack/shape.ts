/**
 * A cache of the key lists that decoded objects have had.
 *
 * A self-contained value repeats its keys, and making those strings and adding them one by one to an object
 * is most of the cost of decoding. So key lists form a tree, with a root for each number of keys. The decoder
 * compares bytes with the keys that came next lately. A list that is seen often gets a function that builds
 * its object as a literal, and later one that reads it whole. The cache only ever changes the speed.
 */
import { compile } from '../compile.js'
import type { Reader } from './reader.js'

export const MAX_SHAPE_KEYS = 64
const MAX_SHAPE_KEY_BYTES = 128
/** In nodes, or as much memory in code. Beyond it the cache is dropped, and grows again from what is read then. */
const MAX_WEIGHT = 8192
/** Compiling is slow, and so is new code until V8 has optimised it, so a rare shape is not worth it. */
const USES_BEFORE_BUILDER = 64
export const USES_BEFORE_READER = 1000
const LIKELY_CHILDREN = 8
const GUESS_SLOTS = 256

type Builder = (values: unknown[]) => object

export interface ShapeReader {
  readonly keyCount: number
  /** Its code, in tree nodes of about the same size. */
  readonly weight: number
  /** Reads any map of `keyCount` entries, after its header, and is fast on those of its own shape. */
  read(reader: Reader, depth: number, slot: number): object
}

/** For each `guessSlot`, the reader that fitted last. */
export const guesses = new Array<ShapeReader | undefined>(GUESS_SLOTS).fill(undefined)
let roots: (Shape | undefined)[] = []
let weight = 0

/** Tells most shapes apart by their size, and the length and last letter of the first key, which is at `at`. */
export function guessSlot(source: Buffer, at: number, keyCount: number): number {
  const length = source[at] & 0x1f
  return (keyCount * 37 + length * 11 + source[at + length]) & (GUESS_SLOTS - 1)
}

function addWeight(added: number): void {
  weight += added
  if (weight <= MAX_WEIGHT) return
  guesses.fill(undefined)
  roots = []
  weight = 0
}

/** The first keys of an object, all distinct. */
export class Shape {
  /** The last key, as it was stored: with its header. */
  readonly keyBytes: Uint8Array
  reader: ShapeReader | undefined
  readonly keyCount: number
  readonly #key: string
  readonly #parent: Shape | undefined
  #children: Map<string, Shape> | undefined
  /** The children that were last found by name. */
  readonly #likely: Shape[] = []
  #misses = 0
  #uses = 0
  #builder: Builder | undefined

  private constructor(parent: Shape | undefined, key: string, keyBytes: Uint8Array) {
    this.#parent = parent
    this.keyCount = parent === undefined ? 0 : parent.keyCount + 1
    this.#key = key
    this.keyBytes = keyBytes
  }

  static root(keyCount: number): Shape {
    roots[keyCount] ??= new Shape(undefined, '', new Uint8Array())
    return roots[keyCount]
  }

  /** Passes over the next key if it is one of the likely ones, and gives the shape with it. */
  skipKnownKey(reader: Reader): Shape | undefined {
    const likely = this.#likely
    for (let i = 0; i < likely.length; i++) if (reader.skip(likely[i].keyBytes)) return likely[i]
    return undefined
  }

  /**
   * The shape with one more key, which was read from `start` to `end`. An unknown key is only noted for next
   * time, so an object whose keys never recur costs one node, not one for each key.
   */
  next(key: string, source: Buffer, start: number, end: number): Shape | undefined {
    const child = this.#children?.get(key)
    if (child !== undefined) this.#likely[this.#misses++ % LIKELY_CHILDREN] = child
    else if (end - start <= MAX_SHAPE_KEY_BYTES && !this.#has(key))
      this.#add(key, source.subarray(start, end))
    return child
  }

  #add(key: string, keyBytes: Uint8Array): void {
    addWeight(1)
    this.#children ??= new Map()
    this.#children.set(key, new Shape(this, key, new Uint8Array(keyBytes)))
  }

  #has(key: string): boolean {
    return this.#parent !== undefined && (this.#key === key || this.#parent.#has(key))
  }

  /** The shapes from the root, which has no key, to this one. */
  path(): Shape[] {
    const path = this.#parent?.path() ?? []
    path.push(this)
    return path
  }

  keys(): string[] {
    const keys = new Array<string>(this.keyCount)
    for (let shape: Shape = this; shape.#parent !== undefined; shape = shape.#parent)
      keys[shape.keyCount - 1] = shape.#key
    return keys
  }

  /** Notes that an object had just these keys, and gives how many have. */
  countUse(): number {
    if (++this.#uses === USES_BEFORE_BUILDER) {
      const keys = this.keys()
      this.#builder =
        compile<Builder>(`(values) => (${objectLiteral(keys, (i) => `values[${i}]`)})`) ??
        ((values) => buildObject(keys, values))
      addWeight(keys.length)
    }
    return this.#uses
  }

  keepReader(reader: ShapeReader | undefined): void {
    this.reader = reader
    addWeight(reader?.weight ?? 0)
  }

  build(values: unknown[]): object {
    return this.#builder === undefined ? buildObject(this.keys(), values) : this.#builder(values)
  }
}

export function buildObject(keys: readonly string[], values: readonly unknown[]): object {
  const object: Record<string, unknown> = {}
  for (let i = 0; i < keys.length; i++) {
    const value = values[i]
    // Assigning would run the `__proto__` setter, or fail on a frozen Object.prototype.
    if (keys[i] in Object.prototype) {
      Object.defineProperty(object, keys[i], { value, writable: true, enumerable: true, configurable: true })
    } else object[keys[i]] = value
  }
  return object
}

/** Stored text enters the code only through `JSON.stringify`, whose output is always one string literal. */
export function objectLiteral(keys: readonly string[], valueAt: (index: number) => string): string {
  // In a literal, only the computed form makes `__proto__` a property.
  const fields = keys.map(
    (key, i) => `${key === '__proto__' ? '["__proto__"]' : JSON.stringify(key)}: ${valueAt(i)}`,
  )
  return `{ ${fields.join(', ')} }`
}
