/**
 * A cache of the key lists that decoded objects have had.
 *
 * A self-contained value repeats its keys, and making those strings and adding them one by one to an object
 * is most of the cost of decoding. So key lists form a tree, with a root for each number of keys. The decoder
 * compares bytes with the key that came next last time, and a list that is seen often gets a function that
 * builds its object as a literal. The cache only ever changes the speed, never the result.
 */

export const MAX_SHAPE_KEYS = 64
const MAX_SHAPE_KEY_BYTES = 128
/** When the tree has this many nodes it is dropped, and grows again from what is being read then. */
const MAX_SHAPES = 8192
/** Compiling is slow, so a rare shape is not worth it. */
const USES_BEFORE_COMPILING = 64

type Builder = (values: unknown[]) => object

let roots: (Shape | undefined)[] = []
let shapeCount = 0
let mayCompile = true

/** The first keys of an object, all distinct. */
export class Shape {
  /** The last key, as it was stored: with its header. */
  readonly keyBytes: Uint8Array
  /** The child that was taken last. */
  likelyNext: Shape | undefined
  readonly #key: string
  readonly #parent: Shape | undefined
  #children: Map<string, Shape> | undefined
  #uses = 0
  #builder: Builder | undefined

  private constructor(parent: Shape | undefined, key: string, keyBytes: Uint8Array) {
    this.#parent = parent
    this.#key = key
    this.keyBytes = keyBytes
  }

  static root(keyCount: number): Shape {
    roots[keyCount] ??= new Shape(undefined, '', new Uint8Array())
    return roots[keyCount]
  }

  /**
   * The shape with one more key, which was read from `start` to `end`. An unknown key is only noted for next
   * time, so an object whose keys never recur costs one node, not one for each key.
   */
  next(key: string, source: Buffer, start: number, end: number): Shape | undefined {
    const child = this.#children?.get(key)
    if (child !== undefined) this.likelyNext = child
    else if (end - start <= MAX_SHAPE_KEY_BYTES && !this.#has(key))
      this.#add(key, source.subarray(start, end))
    return child
  }

  #add(key: string, keyBytes: Uint8Array): void {
    if (++shapeCount > MAX_SHAPES) {
      roots = []
      shapeCount = 0
    }
    this.#children ??= new Map()
    this.#children.set(key, new Shape(this, key, new Uint8Array(keyBytes)))
  }

  #has(key: string): boolean {
    return this.#parent !== undefined && (this.#key === key || this.#parent.#has(key))
  }

  keys(): string[] {
    if (this.#parent === undefined) return []
    const keys = this.#parent.keys()
    keys.push(this.#key)
    return keys
  }

  build(values: unknown[]): object {
    if (this.#builder !== undefined) return this.#builder(values)
    const keys = this.keys()
    if (++this.#uses === USES_BEFORE_COMPILING) {
      this.#builder = compile(keys) ?? ((later) => buildObject(keys, later))
    }
    return buildObject(keys, values)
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
function compile(keys: readonly string[]): Builder | undefined {
  if (!mayCompile) return undefined
  // In a literal, only the computed form makes `__proto__` a property.
  const fields = keys.map(
    (key, i) => `${key === '__proto__' ? '["__proto__"]' : JSON.stringify(key)}: values[${i}]`,
  )
  try {
    return new Function('values', `return { ${fields.join(', ')} }`) as Builder
  } catch (error) {
    if (!(error instanceof EvalError)) throw error
    // The process runs with --disallow-code-generation-from-strings.
    mayCompile = false
    return undefined
  }
}
