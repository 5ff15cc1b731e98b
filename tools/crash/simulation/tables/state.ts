/** The model's tables: rows, deadlines, and what an index over them must give. It shares no code with the store. */
import type { Random } from '../../random.js'

export interface Person {
  readonly email?: string
  readonly city: string
  readonly age: number
  readonly tags: readonly string[]
  /** Makes each value differ from all others. */
  readonly note: string
}

export interface Row {
  readonly value: Person
  /** `Infinity` if it has none. */
  readonly deadline: number
}

export type Rows = ReadonlyMap<string, Row>

export interface TableState {
  /** Those that have expired too, until a commit deletes them. */
  readonly rows: Rows
  readonly indexes: ReadonlyMap<string, 'building' | 'ready'>
  /** Something has fixed its encodings since it was last dropped. */
  readonly isUsed: boolean
  /** It is empty to readers, but its rows are still being deleted. */
  readonly isDropping: boolean
}

export const TABLE_NAMES = ['staff', 'guests'] as const
export type TableName = (typeof TABLE_NAMES)[number]
export type Tables = Readonly<Record<TableName, TableState>>

export const ENCODINGS = {
  staff: { keyEncoding: 'utf8', valueEncoding: 'msgpack' },
  guests: { keyEncoding: 'utf8', valueEncoding: 'json' },
} as const

export const INDEXES = {
  email: { on: 'email', unique: true },
  place: { on: ['city', 'age'] },
  tags: { on: 'tags', multi: true },
} as const
export type IndexName = keyof typeof INDEXES
export const INDEX_NAMES = Object.keys(INDEXES) as IndexName[]

export const ROW_KEYS = [...'abcdefghij']
export const NO_TABLE: TableState = { rows: new Map(), indexes: new Map(), isUsed: false, isDropping: false }
export const NO_TABLES: Tables = { staff: NO_TABLE, guests: NO_TABLE }

/** Every part of an index key is one character, so entries sort as their texts do. */
export function randomPerson(random: Random): Person {
  return {
    ...(random.chance(0.9) && { email: random.pick([...'ABCDEFGHIJKLMNOPQRSTUVWXYZ']) }),
    city: random.pick([...'PQR']),
    age: random.below(3),
    tags: Array.from({ length: random.below(3) }, () => random.pick([...'wxyz'])),
    note: random.below(2 ** 31).toString(36) + '.'.repeat(random.pick([0, 0, 0, 0, 300])),
  }
}

export function hasDrop(tables: Tables): boolean {
  return TABLE_NAMES.some((name) => tables[name].isDropping)
}

export function liveRows(rows: Rows, nowMs: number): Rows {
  return new Map([...rows].filter(([, { deadline }]) => deadline > nowMs))
}

export function textOfRows(rows: Rows): string {
  const texts = [...rows].map(([key, { value, deadline }]) => `${key}=${JSON.stringify(value)}@${deadline}`)
  return texts.sort().join(' ')
}

/** What a scan of the index gives, each entry as `indexKey row`. */
export function entriesOf(index: string, rows: Rows): string[] {
  const keysOf = ({ email, city, age, tags }: Person): string[] => {
    if (index === 'email') return email === undefined ? [] : [email]
    return index === 'place' ? [`${city},${age}`] : [...new Set(tags)]
  }
  return [...rows].flatMap(([row, { value }]) => keysOf(value).map((key) => `${key} ${row}`)).sort()
}

/** Whether the unique index could not hold these rows. */
export function haveDuplicates(rows: Rows): boolean {
  const emails = [...rows.values()].flatMap(({ value }) => value.email ?? [])
  return new Set(emails).size < emails.length
}

/** A copy with some entries set, or removed where the change is `undefined`. */
export function changed<Value>(
  map: ReadonlyMap<string, Value>,
  changes: Iterable<readonly [string, Value | undefined]>,
): Map<string, Value> {
  const copy = new Map(map)
  for (const [key, value] of changes) {
    if (value === undefined) copy.delete(key)
    else copy.set(key, value)
  }
  return copy
}
