import type { Database, PutOptions, Table, TableInfo, TransactionTable } from 'mvccdb'
import { typeOf } from '../same.js'

declare const db: Database<string, number>
declare const posts: Table<[string, number], { likes: number }>
declare const options: PutOptions | undefined
const tx = db.begin()

typeOf(await db.put('a', 1, { ttlMs: 1000 })).is<number>()
typeOf(db.expiresAt('a')).is<number | undefined>()
db.put('a', 1, { expiresAt: new Date() })
db.put('a', 1, options)
// This keeps the deadline, if there is one.
tx.put('a', 1, { expiresAt: tx.expiresAt('a') })
// @ts-expect-error: no such option
db.put('a', 1, { ttl: 1000 })
// @ts-expect-error: a number is not options
db.put('a', 1, 1000)
// @ts-expect-error: a string is no time
tx.put('a', 1, { expiresAt: '2100-01-01' })
// @ts-expect-error: a delete has no deadline
db.delete('a', { ttlMs: 1000 })

typeOf(await db.update('a', (count = 0) => count + 1)).is<number | undefined>()
typeOf(await db.update('a', async (count) => (count ?? 0) + 1, { ttlMs: 1, retries: 3 })).is<
  number | undefined
>()
typeOf(await db.update('a', (count) => (count ? count - 1 : undefined))).is<number | undefined>()
posts.update(['ann', 1], (post) => {
  typeOf(post).is<{ likes: number } | undefined>()
  return post && { likes: post.likes + 1 }
})
// @ts-expect-error: the row may be absent
db.update('a', (count) => count + 1)
// @ts-expect-error: the wrong value
db.update('a', () => 'one')
// @ts-expect-error: it is always serializable
db.update('a', () => 1, { isolation: 'snapshot' })
// @ts-expect-error: a transaction has get and put
tx.update('a', () => 1)

typeOf(await posts.clear({ prefix: ['ann'] })).is<number>()
typeOf(tx.table(posts).clear()).is<number>()
typeOf(db.tables()).is<TableInfo[]>()
typeOf(await db.dropTable('posts')).is<boolean>()
typeOf(tx.table('names')).is<TransactionTable<string, unknown>>()
typeOf(tx.table<string, boolean>('flags')).is<TransactionTable<string, boolean>>()
// @ts-expect-error: the wrong bound
posts.clear({ prefix: 'ann' })
// @ts-expect-error: read-only
db.begin({ readOnly: true }).clear()

db.dump({ dropExpiry: true })
for await (const { changes } of db.changes()) typeOf(changes[0].expired).is<true | undefined>()
