/** Rows for the scenarios with indexes: the usual size, with an email that no other row has. */
import { CITIES, hash, type Row, rowOf, scramble } from './data.js'

/** Few cities, so that a page may lie deep in one. Few balances, so that most pages begin inside a tie. */
export const USER_CITIES = CITIES.slice(0, 16)
const BALANCES = 1000

const letter = (bits: number, shift: number): number => 97 + ((bits >>> shift) & 15)

/** Different for each number, and in an order that has nothing to do with theirs. Made as `keyOf` makes a key. */
export function emailOf(number: number): string {
  const bits = scramble(number)
  // biome-ignore format: one letter an argument, then the domain
  return String.fromCharCode(
    letter(bits, 28), letter(bits, 24), letter(bits, 20), letter(bits, 16),
    letter(bits, 12), letter(bits, 8), letter(bits, 4), letter(bits, 0),
    46, 98, 111, 120, 64, 101, 120, 97, 109, 112, 108, 101, 46, 99, 111, 109,
  )
}

export function userOf(id: number, emailNumber = id): Row {
  const draw = hash(id)
  const row = rowOf(id, Math.floor(draw / USER_CITIES.length) % BALANCES)
  row.email = emailOf(emailNumber)
  row.city = USER_CITIES[draw % USER_CITIES.length]
  return row
}

/** For each city, the ids in the order that the compound index should have: by balance, then by key. */
export function idsByPlace(count: number): Map<string, number[]> {
  const ties = new Map(
    USER_CITIES.map((city) => [city, Array.from({ length: BALANCES }, (): number[] => [])]),
  )
  for (let id = 0; id < count; id++) {
    const { city, balance } = userOf(id)
    ties.get(city)?.[balance].push(id)
  }
  return new Map([...ties].map(([city, byBalance]) => [city, byBalance.flat()]))
}
