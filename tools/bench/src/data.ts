import assert from 'node:assert/strict'

/** About 100 bytes as msgpack. */
export interface Row {
  id: number
  name: string
  email: string
  city: string
  balance: number
  active: boolean
}

export const KEY_LENGTH = 16

/** Spreads the bits of a counter. No two counters of 32 bits give the same result. */
export function scramble(counter: number): number {
  let mixed = Math.imul(counter + 1, 0x9e3779b1)
  mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b)
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35)
  return mixed ^ (mixed >>> 16)
}

/** A random number that every engine and every run can reproduce. */
export const hash = (counter: number): number => scramble(counter) >>> 2

/** A permutation of [0, count) that needs no table, so it adds nothing to a memory figure. */
export function shuffled(count: number): (position: number) => number {
  const bits = Math.max(2, Math.ceil(Math.log2(count)))
  const mask = 2 ** bits - 1
  const shift = bits >> 1
  return (position) => {
    let id = position
    // Each step is one-to-one on `bits` bits; repeating until the result is in range keeps it so.
    do {
      id = Math.imul(id + 1, 0x9e3779b1) & mask
      id = Math.imul(id ^ (id >>> shift), 0x85ebca6b) & mask
      id = Math.imul(id ^ (id >>> shift), 0xc2b2ae35) & mask
      id ^= id >>> shift
    } while (id >= count)
    return id
  }
}

const digit = (id: number, place: number): number => 48 + (((id / place) | 0) % 10)

/**
 * `user:00000000042`. Made in one step, because joining strings leaves a rope for the engine to flatten,
 * and made anew each time, because a reused string keeps its hash, which would favour a store with a Map.
 */
export function keyOf(id: number): string {
  // biome-ignore format: the prefix, then one digit an argument
  return String.fromCharCode(
    117, 115, 101, 114, 58, 48, digit(id, 1e9), digit(id, 1e8), digit(id, 1e7), digit(id, 1e6),
    digit(id, 1e5), digit(id, 1e4), digit(id, 1e3), digit(id, 100), digit(id, 10), digit(id, 1),
  )
}

function words(count: number, length: number, suffix = ''): string[] {
  return Array.from({ length: count }, (_, word) => {
    const letters = Array.from({ length }, (_, i) => 97 + (hash((count + word) * length + i) % 26))
    return Buffer.concat([Buffer.from(letters), Buffer.from(suffix)]).toString()
  })
}

const NAMES = words(1021, 16)
const EMAILS = words(1019, 12, '@example.com')
export const CITIES = words(1013, 10)

export function rowOf(id: number, balance = 1000): Row {
  return {
    id,
    name: NAMES[id % 1021],
    email: EMAILS[id % 1019],
    city: CITIES[id % 1013],
    balance,
    active: (id & 1) === 0,
  }
}

/** For timed loops: the right row, with every field decoded, at the cost of a few comparisons. */
export function checkRowQuickly(row: Row | undefined, id: number): void {
  if (row?.id !== id || row.name.length + row.email.length + row.city.length !== 50) {
    assert.fail(`Read ${JSON.stringify(row)} for row ${id}`)
  }
}

export function checkRow(row: Row | undefined, id: number, balance?: number): void {
  checkSame(row, rowOf(id, balance))
}

export function checkSame(row: Row | undefined, expected: Row): void {
  const same =
    row?.id === expected.id &&
    row.name === expected.name &&
    row.email === expected.email &&
    row.city === expected.city &&
    row.balance === expected.balance &&
    row.active === expected.active
  if (!same) assert.fail(`Read ${JSON.stringify(row)}, expected ${JSON.stringify(expected)}`)
}
