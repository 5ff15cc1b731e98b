import {
  type Codec,
  type Database,
  load,
  type MvccError,
  type OpenOptions,
  open,
  type Table,
  type Tuple,
} from 'mvccdb'
import { typeOf } from '../same.js'

interface User {
  name: string
  role: string
}
interface NewUser {
  name: string
  role?: string
}
interface SchemaOf<Input, Output> {
  '~standard': { version: 1; validate(value: unknown): unknown; types?: { input: Input; output: Output } }
}
type RowId = number & { readonly brand: 'RowId' }
declare const db: Database
declare const bytes: Uint8Array
declare const schema: SchemaOf<NewUser, User>
declare const textSchema: SchemaOf<string, string>
declare const codec: Codec<User>
declare const error: MvccError

// Number keys, and the newer elements of tuples.
typeOf(await open('data', { keyEncoding: 'number' })).is<Database<number, unknown>>()
const rows = db.table<RowId, string>('rows', { keyEncoding: 'number' })
typeOf(rows).is<Table<RowId, string>>()
rows.scan({ gte: 1, lt: 10 })
// @ts-expect-error: a number has no prefix
rows.scan({ prefix: 1 })
// @ts-expect-error: the encoding of another key type
db.table<number, string>('rows', { keyEncoding: 'tuple' })
db.table<[parent: string | null, at: Date], string>('log', { keyEncoding: 'tuple' }).scan({ prefix: [null] })

// From a codec.
typeOf(db.table('t', { valueEncoding: codec })).is<Table<string, User>>()
typeOf(db.table('t', { keyEncoding: 'tuple', valueEncoding: codec })).is<Table<Tuple, User>>()
typeOf(db.table<RowId, User>('t', { keyEncoding: 'number', valueEncoding: codec })).is<Table<RowId, User>>()
typeOf(await open('data', { valueEncoding: codec, retain: 0 })).is<Database<string, User>>()
typeOf(await load(bytes, 'copy', { valueEncoding: codec })).is<Database<Uint8Array, User>>()
typeOf(await load<string, User>(bytes, 'copy', { keyEncoding: 'utf8', valueEncoding: codec })).is<
  Database<string, User>
>()
typeOf(
  db.table('t', {
    valueEncoding: {
      name: 'byte',
      encode: (byte: number) => Uint8Array.of(byte),
      decode: (stored) => stored[0],
    },
  }),
).is<Table<string, number>>()
// @ts-expect-error: the codec of another type
db.table<string, number>('t', { valueEncoding: codec })
// @ts-expect-error: it must give bytes
db.table('t', { valueEncoding: { ...codec, encode: JSON.stringify } })

// From a schema: reads give its output, and writes take its input.
const users = db.table('users', { schema })
typeOf(users).is<Table<string, User, NewUser>>()
typeOf(users.get('ann')).is<User | undefined>()
await users.put('ann', { name: 'Ann' })
// @ts-expect-error: not its input
await users.put('ann', { role: 'admin' })
typeOf(await users.update('ann', (user) => ({ name: user?.role ?? 'Ann' }))).is<User | undefined>()
export const ofOneType: Table<string, User> = users
await db.transaction((tx) => {
  tx.table(users).put('ann', { name: 'Ann' })
  typeOf(tx.table(users).get('ann')).is<User | undefined>()
  // @ts-expect-error: not its input
  tx.table(users).put('ann', {})
})
const root = await open('data', { schema, keyEncoding: 'number', retain: 0 })
typeOf(root).is<Database<number, User, NewUser>>()
await root.transaction((tx) => tx.put(1, { name: 'Ann' }))
root.begin().put(1, { name: 'Ann' })
typeOf(db.table('t', { schema, valueEncoding: 'json' })).is<Table<string, User, NewUser>>()
typeOf(db.table('t', { schema, valueEncoding: codec })).is<Table<string, User, NewUser>>()
typeOf(db.table('t', { schema: textSchema, valueEncoding: 'utf8' })).is<Table<string, string>>()
typeOf(db.table<RowId, User>('t', { schema, keyEncoding: 'number' })).is<Table<RowId, User>>()
typeOf(await load(bytes, 'copy', { schema, valueEncoding: 'json' })).is<Database<Uint8Array, User, NewUser>>()
// @ts-expect-error: its output is not UTF-8
db.table('t', { schema, valueEncoding: 'utf8' })
// @ts-expect-error: the schema of another type
db.table<string, number>('t', { schema })
// @ts-expect-error: no Standard Schema
db.table('t', { schema: { parse: (value: unknown) => value } })
typeOf(error.issues?.[0].path).is<PropertyKey[] | undefined>()

// Options without either still go with any type.
declare const plain: OpenOptions<'utf8', 'msgpack'>
typeOf(await open<string, User>('data', plain)).is<Database<string, User>>()

// In a program whose `lib` has no iterator helpers.
typeOf(users.keys().toArray()).is<string[]>()
