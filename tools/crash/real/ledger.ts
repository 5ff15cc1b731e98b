/**
 * The work of every real campaign. Commit number n is a function of the seed and n, and records n in the store.
 * So any process can tell, from the store alone, whether it holds exactly the first n commits.
 */
import { isDeepStrictEqual } from 'node:util'
import type { Database } from '../../../src/api/types.js'
import { defaultEnvironment, type Environment } from '../../../src/storage/environment.js'
import { Random } from '../random.js'
import { type CardWrite, cardWriteOf, findWrongCards, writeCard } from './ledger-tables.js'

export type Ledger = Database<string, string>
/** A value, or `undefined` for a delete. */
type Writes = Map<string, string | undefined>

const COUNT_KEY = 'count'
const KEYS = 150

/** The store gave an answer that no prefix of the commits explains, or broke another promise. */
export class WrongAnswer extends Error {}

export function demand(condition: boolean, otherwise: string): asserts condition {
  if (!condition) throw new WrongAnswer(otherwise)
}

/** A generator for one item of a series. The seed is mixed first, so that neighbours share nothing. */
function randomFor(seed: number, index: number): Random {
  return new Random(new Random(seed).below(2 ** 32) ^ new Random(~index).below(2 ** 32))
}

/** Sizes at which a few hundred commits split pages, rotate the log, and have large values and frames. */
export function smallEnvironment(random: Random): Environment {
  return {
    ...defaultEnvironment,
    pageBytes: random.pick([1024, 8192]),
    fanout: random.pick([4, 256]),
    segmentBytes: random.pick([4096, 16_384]),
    gatherBytes: random.pick([512, 8192]),
    zeroFillBytes: random.pick([0, 8192]),
    batchBytes: random.pick([8192, 65_536]),
    sliceRows: random.pick([2, 8]),
    syncDelayMs: 10,
  }
}

function writesOf(seed: number, number: number): Writes {
  const random = randomFor(seed, number)
  const writes: Writes = new Map([[COUNT_KEY, String(number)]])
  for (let left = 1 + random.below(4); left > 0; left--) {
    const value = `${number}:`.padEnd(random.below(random.chance(0.02) ? 12_000 : 200), `${left}-`)
    writes.set(`key-${random.below(KEYS)}`, random.chance(0.2) ? undefined : value)
  }
  return writes
}

function cardOf(seed: number, number: number): CardWrite {
  return cardWriteOf(randomFor(~seed, number), number)
}

/** The commit is ordered before this returns, so calls need not wait for each other. `createLastingIndexes` comes first. */
export async function commit(db: Ledger, seed: number, number: number): Promise<number> {
  const transaction = db.begin()
  for (const [key, value] of writesOf(seed, number)) {
    if (value === undefined) transaction.delete(key)
    else transaction.put(key, value)
  }
  writeCard(db, transaction, cardOf(seed, number))
  return (await transaction.commit()) as number
}

/** Every value that each key has had in the first `count` commits. */
function historiesAfter(seed: number, count: number): Map<string, (string | undefined)[]> {
  const histories = new Map<string, (string | undefined)[]>()
  for (let number = 1; number <= count; number++) {
    for (const [key, value] of writesOf(seed, number)) {
      const history = histories.get(key) ?? []
      history.push(value)
      histories.set(key, history)
    }
  }
  return histories
}

/** Reads every entry, and gives the number of commits that the store holds. */
export function checkEntries(db: Ledger, seed: number): number {
  const count = Number(db.get(COUNT_KEY) ?? 0)
  const expected = [...historiesAfter(seed, count)]
    .map(([key, values]) => ({ key, value: values.at(-1) }))
    .filter(({ value }) => value !== undefined)
    .sort((a, b) => (a.key < b.key ? -1 : 1))
  demand(
    isDeepStrictEqual([...db.scan()], expected),
    `the entries are not those of the first ${count} commits`,
  )
  const cards = Array.from({ length: count }, (_, at) => cardOf(seed, at + 1))
  const wrong = findWrongCards(db, cards)
  demand(wrong === undefined, `${wrong} are not those of the first ${count} commits`)
  return count
}

/** `checkEntries`, and every version and commit too, for a store that retains them all. */
export async function checkEverything(db: Ledger, seed: number): Promise<number> {
  const count = checkEntries(db, seed)
  for (const [key, values] of historiesAfter(seed, count)) {
    const found = Array.from(db.history(key), ({ value }) => value)
    demand(isDeepStrictEqual(found, values), `the history of ${key} is not that of ${count} commits`)
  }
  let number = 0
  for await (const { changes } of db.changes({ after: 0 })) {
    const found = new Map(changes.map(({ key, value }) => [key, value]))
    demand(isDeepStrictEqual(found, writesOf(seed, ++number)), `the feed has commit ${number} wrong`)
    if (number === count) break
  }
  return count
}
