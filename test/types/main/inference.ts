import { type Database, type Key, load, type OpenOptions, open, type Table, type Tuple } from 'mvccdb'
import { typeOf } from '../same.js'

interface Account {
  balance: number
}
type UserId = string & { readonly brand: 'UserId' }
type PostKey = [user: string, post: number]
declare const bytes: Uint8Array
declare const options: OpenOptions

// The check itself can fail.
// @ts-expect-error
typeOf(JSON.parse('1')).is<number>()
// @ts-expect-error
typeOf(bytes).is<unknown>()

// From the encodings.
typeOf(await open()).is<Database<string, unknown>>()
typeOf(await open('data', { retain: 'all' })).is<Database<string, unknown>>()
typeOf(await open('data', { valueEncoding: 'json' })).is<Database<string, unknown>>()
typeOf(await open('data', { valueEncoding: 'utf8' })).is<Database<string, string>>()
typeOf(await open('data', { keyEncoding: 'tuple' })).is<Database<Tuple, unknown>>()
typeOf(await open(undefined, { keyEncoding: 'binary', valueEncoding: 'binary' })).is<
  Database<Uint8Array, Uint8Array>
>()
typeOf(await open('data', options)).is<Database<Key, unknown>>()

// From the type parameters.
const db = await open<string, Account>()
typeOf(db).is<Database<string, Account>>()
typeOf(await open<UserId, Account>('data')).is<Database<UserId, Account>>()
typeOf(await open<'on' | 'off', string>('data', { valueEncoding: 'utf8' })).is<
  Database<'on' | 'off', string>
>()
typeOf(await open<PostKey, Account>('data', { keyEncoding: 'tuple' })).is<Database<PostKey, Account>>()
typeOf(await open<Uint8Array, Account>('data', { keyEncoding: 'binary' })).is<Database<Uint8Array, Account>>()

// From where the result goes, and through a caller's own parameters.
export const declared: Database<UserId, Account> = await open('data', { retain: 1000 })
export function openAs<K extends string, V>(path: string): Promise<Database<K, V>> {
  return open<K, V>(path, { valueEncoding: 'json' })
}

// @ts-expect-error: a tuple key needs its encoding
await open<PostKey, Account>('data')
// @ts-expect-error: also beside other options
await open<PostKey, Account>('data', { retain: 0 })
// @ts-expect-error: so does a binary key
await open<Uint8Array, Account>('data', {})
// @ts-expect-error: the encoding of another key type
await open<string, Account>('data', { keyEncoding: 'tuple' })
// @ts-expect-error: no encoding holds both
await open<string | PostKey, Account>('data', { keyEncoding: 'tuple' })
// @ts-expect-error: an object is not UTF-8
await open<string, Account>('data', { valueEncoding: 'utf8' })
// @ts-expect-error: a number key needs its encoding
await open<number, Account>()
// @ts-expect-error: no such option
await open('data', { durabilty: 'relaxed' })
// @ts-expect-error: no such encoding
await open('data', { keyEncoding: 'hex' })

// Tables owe nothing to the types of the root.
typeOf(db.table('plain')).is<Table<string, unknown>>()
typeOf(db.table('blobs', { keyEncoding: 'tuple', valueEncoding: 'binary' })).is<Table<Tuple, Uint8Array>>()
typeOf(db.table<UserId, number>('ages')).is<Table<UserId, number>>()
typeOf(db.table<PostKey, string>('posts', { keyEncoding: 'tuple' })).is<Table<PostKey, string>>()
// @ts-expect-error: a tuple key needs its encoding
db.table<PostKey, string>('posts')
// @ts-expect-error: a string is not bytes
db.table<string, string>('notes', { valueEncoding: 'binary' })

// A loaded store is binary unless it is told otherwise.
typeOf(await load(bytes)).is<Database<Uint8Array, Uint8Array>>()
typeOf(await load(db.dump(), 'copy', { keyEncoding: 'utf8' })).is<Database<string, Uint8Array>>()
typeOf(await load<string, Account>('file', undefined, { keyEncoding: 'utf8', valueEncoding: 'msgpack' })).is<
  Database<string, Account>
>()
// @ts-expect-error: it would give bytes
await load<string, Account>(bytes)
// @ts-expect-error: its values would be bytes
await load<string, Account>(bytes, 'copy', { keyEncoding: 'utf8' })
