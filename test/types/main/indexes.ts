import type { Database, Index, IndexEntry, IndexInfo, IndexKey, IndexOptions, Table, Tuple } from 'mvccdb'
import { typeOf } from '../same.js'

type UserId = string & { readonly brand: 'UserId' }
interface User {
  email: string
  age: number
  role: 'admin' | 'guest'
  nickname?: string
  boss: UserId | null
  joined: Date
  avatar: Uint8Array
  address?: { city: string; spot: { latitude: number } | null }
  tags: readonly string[]
  phones: number | number[]
  orders: { total: number }[]
  seen: Map<string, number>
  scores: Record<string, { best: number }>
  byYear: Record<number, boolean>
  extra: unknown
  loose: object
  'a.b': string
}
type Element = Tuple[number]
declare const db: Database<string, number>
declare const users: Table<UserId, User>
declare const untyped: Table
declare const path: string
declare const paths: readonly string[]
declare const options: IndexOptions
declare const maybe: boolean
declare function keyOf<K, V, IK>(index: Promise<Index<K, V, IK>>): IK

// An index key has the type of its field.
typeOf(await users.createIndex('i', { on: 'email', unique: true })).is<Index<UserId, User, string>>()
typeOf(keyOf(users.createIndex('i', { on: 'role' }))).is<'admin' | 'guest'>()
typeOf(keyOf(users.createIndex('i', { on: 'nickname' }))).is<string>()
typeOf(keyOf(users.createIndex('i', { on: 'boss' }))).is<UserId | null>()
typeOf(keyOf(users.createIndex('i', { on: 'joined' }))).is<Date>()
typeOf(keyOf(users.createIndex('i', { on: 'avatar' }))).is<Uint8Array>()
typeOf(keyOf(users.createIndex('i', { on: 'address.spot.latitude' }))).is<number>()
typeOf(keyOf(users.createIndex('i', { on: 'scores.chess.best' }))).is<number>()
typeOf(keyOf(users.createIndex('i', { on: 'byYear.2024' }))).is<boolean>()
typeOf(keyOf(users.createIndex('i', { on: maybe ? 'email' : 'age' }))).is<string | number>()
typeOf(keyOf(users.createIndex('i', { on: ['address.city', 'age'] }))).is<readonly [string, number]>()
typeOf(keyOf(users.createIndex('i', { on: ['age'] }))).is<readonly [number]>()
typeOf(keyOf(users.createIndex('i', { on: 'tags', multi: true }))).is<string>()
typeOf(keyOf(users.createIndex('i', { on: 'phones', multi: maybe }))).is<number>()

// @ts-expect-error: misspelt
users.createIndex('i', { on: 'emial' })
// @ts-expect-error: misspelt below an optional field
users.createIndex('i', { on: 'address.ctiy' })
// @ts-expect-error: misspelt on the way
users.createIndex('i', { on: 'adress.city' })
// @ts-expect-error: misspelt below a Record
users.createIndex('i', { on: 'scores.chess.bets' })
// @ts-expect-error: one of several
users.createIndex('i', { on: ['address.city', 'aeg'] })
// @ts-expect-error: one of two that it may be
users.createIndex('i', { on: maybe ? 'email' : 'aeg' })
// @ts-expect-error: misspelt, with multi
users.createIndex('i', { on: 'tasg', multi: true })
// @ts-expect-error: it could be anything
users.createIndex('i', { on: path })
// @ts-expect-error: so could these
users.createIndex('i', { on: paths })
// @ts-expect-error: no such option
users.createIndex('i', { on: 'email', uniqe: true })

// These paths exist in a way, but the index would stay empty.
// @ts-expect-error: an object
users.createIndex('i', { on: 'address' })
// @ts-expect-error: an object in a Record
users.createIndex('i', { on: 'scores.chess' })
// @ts-expect-error: an array needs multi
users.createIndex('i', { on: 'tags' })
// @ts-expect-error: also among several paths
users.createIndex('i', { on: ['age', 'tags'] })
// @ts-expect-error: its elements are objects
users.createIndex('i', { on: 'orders', multi: true })
// @ts-expect-error: a path does not enter an array
users.createIndex('i', { on: 'tags.length' })
// @ts-expect-error: or a string
users.createIndex('i', { on: 'email.length' })
// @ts-expect-error: or a Map
users.createIndex('i', { on: 'seen.size' })
// @ts-expect-error: a dot always separates
users.createIndex('i', { on: 'a.b' })
// @ts-expect-error: a number has no fields
db.createIndex('i', { on: 'value' })

// A field of one member of a union is enough.
declare const shapes: Table<
  string,
  { kind: 'circle'; radius: number } | { kind: 'label'; text: string } | null
>
typeOf(keyOf(shapes.createIndex('i', { on: ['kind', 'radius'] }))).is<readonly ['circle' | 'label', number]>()
// @ts-expect-error: of no member
shapes.createIndex('i', { on: 'width' })

// Recursive types are checked at every depth, however many paths they have.
type Person = { name: string } & {
  [Relative in `${'step' | 'god' | ''}${'mother' | 'father' | 'son'}`]?: Person
}
type Json = string | number | boolean | null | Json[] | { [name: string]: Json }
declare const people: Table<string, Person>
declare const documents: Table<string, Json>
typeOf(keyOf(people.createIndex('i', { on: 'son.son.son.son.son.son.godmother.name' }))).is<string>()
typeOf(keyOf(documents.createIndex('i', { on: 'a.b', multi: true }))).is<string | number | boolean | null>()
// @ts-expect-error: misspelt, far down
people.createIndex('i', { on: 'son.son.son.son.son.son.godmother.nmae' })

// Where the type is unknown, every path is allowed.
typeOf(keyOf(users.createIndex('i', { on: 'extra.what.ever' }))).is<Element>()
typeOf(keyOf(users.createIndex('i', { on: 'loose.what' }))).is<Element>()
typeOf(keyOf(untyped.createIndex('i', { on: path, multi: maybe }))).is<Element>()
typeOf(keyOf(untyped.createIndex('i', { on: ['a', 'b.c'] }))).is<readonly [Element, Element]>()
typeOf(keyOf(untyped.createIndex('i', { on: paths }))).is<Tuple>()
typeOf(keyOf(untyped.createIndex('i', { on: [...paths] }))).is<Tuple>()
typeOf(keyOf(untyped.createIndex('i', options))).is<IndexKey>()
typeOf(keyOf(db.table<string, Record<string, unknown>>('t').createIndex('i', { on: paths }))).is<Tuple>()
declare const parsed: Table<string, ReturnType<typeof JSON.parse>>
typeOf(keyOf(parsed.createIndex('i', { on: 'a.b' }))).is<Element>()
for (const { name, on, unique, multi } of users.indexes()) untyped.createIndex(name, { on, unique, multi })
// @ts-expect-error: a path is a string
untyped.createIndex('i', { on: 1 })

// A schema's output is what is stored, so the paths are those of reads.
declare const parsing: Table<string, { year: number }, { date: string }>
typeOf(keyOf(parsing.createIndex('i', { on: 'year' }))).is<number>()
// @ts-expect-error: only the input has it
parsing.createIndex('i', { on: 'date' })

// Reads.
const byAge = await users.createIndex('age', { on: 'age' })
const byRole = await users.createIndex('role', { on: 'role' })
const byPlace = await users.createIndex('place', { on: ['address.city', 'age'] })

typeOf(byAge.get(41)).is<IndexEntry<UserId, User, number> | undefined>()
typeOf([...byPlace.keys()]).is<UserId[]>()
typeOf(users.indexes()).is<IndexInfo[]>()
for (const { indexKey, cursor } of byPlace.scan()) {
  byPlace.has(indexKey)
  byPlace.scan({ prefix: ['Oslo'], gt: indexKey, lte: ['P'], after: cursor, reverse: true, limit: 50 })
}
// The first page has no cursor.
byAge.scan({ gte: 18, after: byAge.get(18)?.cursor })
byRole.count({ prefix: 'ad', lt: 'b' })
users.index('place').scan({ prefix: ['Oslo'], gte: ['Oslo', 18] })
users.index('age').scan({ gte: 18 })
// @ts-expect-error: the wrong index key
byAge.get('41')
// @ts-expect-error: not one of the literals
byRole.has('owner')
// @ts-expect-error: half an index key
byPlace.get(['Oslo'])
// @ts-expect-error: the wrong bound
byAge.scan({ gte: '18' })
// @ts-expect-error: a bound of several paths is an array
byPlace.scan({ gte: 'Oslo' })
// @ts-expect-error: in their order
byPlace.scan({ gte: [18, 'Oslo'] })
// @ts-expect-error: and so is a prefix
byPlace.count({ prefix: [18] })
// @ts-expect-error: an entry is not its cursor
byAge.scan({ after: byAge.get(18) })
// @ts-expect-error: only an index has cursors
users.scan({ after: 'cursor' })

// An index keeps its types in any reader. A name has those of the keyspace.
typeOf(users.index('age')).is<Index<UserId, User, IndexKey>>()
typeOf(users.index<number>('age')).is<typeof byAge>()
typeOf(db.begin({ readOnly: true }).index(byPlace)).is<typeof byPlace>()
typeOf(db.begin().table(users).index<number>('age')).is<typeof byAge>()
db.addConstraint('adults', (reader) => typeOf(reader.index(byAge)).is<typeof byAge>())

export const widened: Index[] = [byAge, byRole, byPlace]

/** A function that needs a field asks for a table that has it. */
const indexEmail = <K>(table: Table<K, { email: string }>) => table.createIndex('email', { on: 'email' })
typeOf(keyOf(indexEmail(users))).is<string>()
