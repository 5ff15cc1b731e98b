/** Random reads and writes of rows that have index keys and deadlines, as plain data, and how to do them. */
import { INDEXES, isYoung } from './naive-rows.js'

const KEYS = ['a', 'ab', '', 'b', 'a\0', 'c', 'ba', 'd', ...'efghijklmnopqrst']
// biome-ignore format: a small store takes the first few
const ELEMENTS = ['a', 0, 'ab', 'a\0', null, '', true, -1, 'b', 2.5, false, 'a\x01', 'ba', 7, -300, 'c', 'é', 1e21, 'd', 9]

/** Mostly goes forward. */
export class TestClock {
  time = 1000
  now = () => this.time

  move(random) {
    this.time += random.chance(0.2) ? -random.below(12) : random.below(8)
  }
}

export class RowOperations {
  /** Where earlier reads of each index have been. */
  #places = Object.fromEntries(Object.keys(INDEXES).map((index) => [index, []]))
  #lastValues = new Map()

  constructor(random, clock, keyCount) {
    this.random = random
    this.clock = clock
    this.keys = KEYS.slice(0, keyCount)
    this.elements = ELEMENTS.slice(0, keyCount)
    this.deadlineChance = 0.4
  }

  /** Through one of `indexes`, or by the rows' own keys. */
  read(indexes, kinds = []) {
    const { random } = this
    const index = indexes.length > 0 && random.chance(0.65) ? random.pick(indexes) : undefined
    const kind = random.pick([
      'get',
      'has',
      'scan',
      'keys',
      'count',
      ...(index ? [] : ['expiresAt', ...kinds]),
    ])
    if (['get', 'has', 'expiresAt'].includes(kind)) return { kind, index, key: this.#keyIn(index, true) }
    const places = this.#places[index] ?? []
    const after = places.length > 0 && random.chance(0.3) ? random.pick(places) : undefined
    const stopAfter = ['scan', 'keys'].includes(kind) && random.chance(0.2) ? 1 + random.below(2) : undefined
    return { kind, index, range: this.range(index), after, stopAfter }
  }

  range(index) {
    const { random } = this
    const range = { reverse: random.chance(0.4) }
    for (const bound of ['gt', 'gte', 'lt', 'lte', 'prefix'])
      if (random.chance(0.15)) range[bound] = this.#keyIn(index, false)
    if (random.chance(0.3)) range.limit = random.below(4)
    return range
  }

  /** A value that is written again changes only the deadline, and no entry of an index. */
  write() {
    const { random } = this
    const key = random.pick(this.keys)
    if (random.chance(0.2)) return { kind: 'delete', key }
    if (!this.#lastValues.has(key) || random.chance(0.7)) this.#lastValues.set(key, this.#value())
    return this.put(key, this.#lastValues.get(key))
  }

  /** Some deadlines have passed already. */
  put(key, value) {
    const { random, clock } = this
    if (!random.chance(this.deadlineChance)) return { kind: 'put', key, value }
    const ttlMs = random.below(24) - 3
    const deadline = clock.time + ttlMs
    const options = ttlMs > 0 && random.chance(0.5) ? { ttlMs } : { expiresAt: deadline }
    return { kind: 'put', key, value, deadline, options }
  }

  /** Does it to a keyspace. A scan is left open. */
  start(keyspace, { kind, index, key, value, options, range, after }) {
    const target = index ? keyspace.index(index) : keyspace
    if (kind === 'put') return target.put(key, value, options)
    if (kind === 'where') return target.where(isYoung, range)
    if (range === undefined) return target[kind](key)
    return target[kind](after ? { ...range, after: after.cursor } : range)
  }

  perform(keyspace, operation) {
    const result = this.start(keyspace, operation)
    if (operation.kind !== 'scan' && operation.kind !== 'keys') return this.withoutCursor(result, operation)
    const items = []
    for (const item of result)
      if (items.push(this.withoutCursor(item, operation)) === operation.stopAfter) break
    return items
  }

  /** The model has no cursors. They are tested by going on from them. */
  withoutCursor(item, { index }) {
    if (index === undefined || typeof item !== 'object') return item
    const places = this.#places[index]
    if (places.push(item) > 20) places.shift()
    const { cursor: _, ...entry } = item
    return entry
  }

  #element(among = this.elements.length) {
    return this.elements[this.random.below(among)]
  }

  #keyIn(index, isWhole) {
    if (index === undefined) return this.random.pick(this.keys)
    if (typeof INDEXES[index].on === 'string') return this.#element(INDEXES[index].unique ? undefined : 5)
    return [this.#element(3), this.#element(5)].slice(0, isWhole ? 2 : this.random.below(3))
  }

  #value() {
    const { random } = this
    const several = (among) => Array.from({ length: random.below(4) }, () => this.#element(among))
    const fields = [
      ['email', 0.55, this.#element()],
      ['seat', 0.3, this.#element(5)],
      ['codes', 0.2, several()],
      ['age', 0.8, this.#element(4)],
      ['address', 0.8, { city: this.#element(3) }],
      ['tags', 0.6, several(5)],
      ['padding', 0.02, 'large'.repeat(80)],
    ]
    const misfit = () => random.pick([{ no: 'key' }, ['a', { no: 'key' }], 'a'])
    return Object.fromEntries(
      fields
        .filter(([, chance]) => random.chance(chance))
        .map(([name, , field]) => [name, random.chance(0.05) ? misfit() : field]),
    )
  }
}
