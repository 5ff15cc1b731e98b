import type { Bytes } from '../bytes.js'

/** V8 hashes a longer string by its length alone, so that all such keys would collide. */
const MAX_HASHED_LENGTH = 16_383

/** A `Map` that stays fast for keys of every allowed length. The longest come last when it is listed. */
export class KeyMap<Value> {
  size = 0
  readonly #short = new Map<Bytes, Value>()
  /** By the start of the key, and then by the rest of it. */
  #long: Map<Bytes, Map<Bytes, Value>> | undefined

  get(key: Bytes): Value | undefined {
    if (key.length <= MAX_HASHED_LENGTH) return this.#short.get(key)
    return this.#long?.get(startOf(key))?.get(restOf(key))
  }

  /** `value` is never `undefined`. */
  set(key: Bytes, value: Value): void {
    const isShort = key.length <= MAX_HASHED_LENGTH
    const map = isShort ? this.#short : this.#mapFor(key)
    this.size -= map.size
    this.size += map.set(isShort ? key : restOf(key), value).size
  }

  delete(key: Bytes): void {
    const isShort = key.length <= MAX_HASHED_LENGTH
    if (isShort ? this.#short.delete(key) : this.#mapFor(key).delete(restOf(key))) this.size--
  }

  keys(): Iterable<Bytes> {
    if (this.#long === undefined) return this.#short.keys()
    const long = [...this.#long].flatMap(([start, map]) => [...map.keys()].map((rest) => start + rest))
    return [...this.#short.keys(), ...long]
  }

  values(): Value[] {
    return [this.#short, ...(this.#long?.values() ?? [])].flatMap((map) => [...map.values()])
  }

  #mapFor(key: Bytes): Map<Bytes, Value> {
    this.#long ??= new Map()
    const map = this.#long.get(startOf(key)) ?? new Map()
    this.#long.set(startOf(key), map)
    return map
  }
}

const startOf = (key: Bytes): Bytes => key.slice(0, -MAX_HASHED_LENGTH)
const restOf = (key: Bytes): Bytes => key.slice(-MAX_HASHED_LENGTH)
