/** What compiled against release 0.1.0, and a new member or parameter could break. */
import type {
  ChangeSet,
  ConstraintReader,
  Database,
  Entry,
  Keyspace,
  Reader,
  Table,
  Transaction,
  TransactionTable,
  Tuple,
} from 'mvccdb'
import { typeOf } from '../same.js'

interface User {
  name: string
  address: { city: string }
}
interface Admin extends User {
  level: number
}
declare const db: Database<string, User>
declare const users: Table<string, User>
declare const admins: Table<'root', Admin>
declare const posts: Table<[string, number], string>
declare const check: ConstraintReader<string, User>
const tx = db.begin()

// A handle may be taken for one of wider types.
export const tables: Table<string, unknown>[] = [users, admins]
export const narrower: Table<string, User> = admins
export const tuples: Table<Tuple, unknown> = posts
export const everything: Table<unknown, unknown>[] = [users, posts]
export const database: Database = db
export const keyspaces: Keyspace[] = [db, users, admins]
export const readers: Reader[] = [db, users, tx, tx.table(admins), check]
export const transaction: Transaction = tx
export const inside: TransactionTable[] = [tx, tx.table(users)]
export const asserted = db.table('users') as Table<string, User>
// @ts-expect-error: but not for one of narrower types
export const wrong: Table<string, Admin> = users

// Functions over any table.
function first<K, V>(reader: Reader<K, V>): Entry<K, V> | undefined {
  return reader.scan({ limit: 1 }).next().value
}
function copy<K, V>(from: Table<K, V>, to: Keyspace<K, V>): Promise<number[]> {
  return Promise.all([...from.scan()].map(({ key, value }) => to.put(key, value)))
}
function move<K, V>(table: Table<K, V>, from: K, to: K): Promise<V | undefined> {
  return db.transaction((inner) => {
    const value = inner.table(table).get(from)
    if (value !== undefined) inner.table(table).put(to, value)
    return value
  })
}
export function widen<V extends User>(table: Table<string, V>): Table<string, User> {
  return table
}
type ValueOf<T> = T extends Table<infer _, infer V> ? V : never
declare const inferred: ValueOf<typeof admins>

typeOf(first(posts)).is<Entry<[string, number], string> | undefined>()
typeOf(await copy(users, db)).is<number[]>()
typeOf(await move(users, 'a', 'b')).is<User | undefined>()
typeOf(inferred).is<Admin>()

// Methods as callbacks, which get more arguments than they asked for.
const places = db.table<string, number>('places')
await Promise.all(['a', 'b'].map(places.put.bind(places)))
await Promise.all(['a', 'b'].map(places.delete.bind(places)))
new Map<number, string>().forEach(tx.table(places).put, tx.table(places))

// What a test of a consumer makes by hand.
export const commit: ChangeSet<string, number> = { commitTs: 1, changes: [{ key: 'a', value: undefined }] }
