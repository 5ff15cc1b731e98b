/** The part of the ledger that has indexes and deadlines. Its rows are written in the same commits as the root's. */
import { isDeepStrictEqual } from 'node:util'
import type { IndexOptions } from '../../../src/api/index-types.js'
import type { Database, Table, Transaction } from '../../../src/api/types.js'
import type { Random } from '../random.js'

interface Card {
  /** No two cards ever have the same. */
  readonly serial: number
  readonly shelf: number
  readonly tags: readonly number[]
}

export interface CardWrite {
  readonly table: TableName
  readonly key: string
  /** `undefined` deletes. */
  readonly card: Card | undefined
  readonly expiresAt: number | undefined
}

type Db = Database<string, string>
type TableName = 'members' | 'tickets'

const KEYS = 40
/** The real clock decides nothing: a deadline is long past, or in the year 2500. */
const [PAST, FUTURE] = [1, Date.UTC(2500, 0)]

const INDEXES = {
  serial: { table: 'members', options: { on: 'serial', unique: true } },
  place: { table: 'members', options: { on: ['shelf', 'serial'] } },
  tags: { table: 'tickets', options: { on: 'tags', multi: true } },
} satisfies Record<string, { table: TableName; options: IndexOptions }>
type IndexName = keyof typeof INDEXES

/** These are there before the first commit. */
const LASTING: readonly IndexName[] = ['serial', 'tags']

function tableOf(db: Db, name: TableName): Table<string, Card> {
  return db.table(name, { keyEncoding: 'utf8', valueEncoding: 'msgpack' })
}

async function create(db: Db, name: IndexName): Promise<void> {
  await tableOf(db, INDEXES[name].table).createIndex(name, INDEXES[name].options as { on: 'serial' })
}

export async function createLastingIndexes(db: Db): Promise<void> {
  for (const name of LASTING) await create(db, name)
}

/** Drops the one index that comes and goes, and builds it again. */
export async function rebuildIndex(db: Db): Promise<void> {
  await tableOf(db, INDEXES.place.table).dropIndex('place')
  await create(db, 'place')
}

export function cardWriteOf(random: Random, serial: number): CardWrite {
  const table = random.pick(['members', 'tickets'] as const)
  const card = { serial, shelf: random.below(5), tags: [random.below(9), random.below(9)] }
  return {
    table,
    key: `card-${random.below(KEYS)}`,
    card: random.chance(0.15) ? undefined : card,
    expiresAt: random.pick([undefined, FUTURE + serial, PAST + serial]),
  }
}

export function writeCard(db: Db, transaction: Transaction<string, string>, write: CardWrite): void {
  const table = transaction.table(tableOf(db, write.table))
  if (write.card === undefined) table.delete(write.key)
  else table.put(write.key, write.card, { expiresAt: write.expiresAt })
}

/** Names the first thing that is not as these writes, in this order, must leave it. */
export function findWrongCards(db: Db, writes: readonly CardWrite[]): string | undefined {
  for (const name of ['members', 'tickets'] as const) {
    const table = tableOf(db, name)
    const last = new Map(writes.filter((write) => write.table === name).map((write) => [write.key, write]))
    const live = [...last.values()]
      .filter(({ card, expiresAt = FUTURE }) => card !== undefined && expiresAt >= FUTURE)
      .map(({ key, card, expiresAt }) => ({ key, value: card as Card, expiresAt }))
      .sort((a, b) => (a.key < b.key ? -1 : 1))
    const found = [...table.scan()].map(({ key, value }) => ({ key, value, expiresAt: table.expiresAt(key) }))
    if (!isDeepStrictEqual(found, live)) return `the rows or the deadlines of ${name}`

    const ready = table
      .indexes()
      .flatMap((index) => (index.state === 'ready' ? [index.name as IndexName] : []))
    const owed = writes.length === 0 ? [] : LASTING.filter((index) => INDEXES[index].table === name)
    if (!owed.every((index) => ready.includes(index))) return `the indexes of ${name}`
    for (const index of ready) {
      const entries = [...table.index(index).scan()].map(({ indexKey, key }) => [[indexKey].flat(), key])
      const expected = live
        .flatMap(({ key, value }) => indexKeysOf(index, value).map((indexKey) => [indexKey, key] as const))
        .sort(([a], [b]) => a[0] - b[0] || a[1] - b[1] || 0)
      if (!isDeepStrictEqual(entries, expected)) return `the entries of the index ${index}`
    }
  }
  return undefined
}

function indexKeysOf(index: IndexName, { serial, shelf, tags }: Card): number[][] {
  if (index === 'tags') return [...new Set(tags)].map((tag) => [tag])
  return [index === 'serial' ? [serial] : [shelf, serial]]
}
