import type { Conflict, Database, Entry, ReadOnlyTransaction, Table, Transaction } from 'mvccdb'
import { typeOf } from '../same.js'

declare const db: Database<string, number>
declare const posts: Table<[string, number], string>
declare const maybe: boolean

typeOf(db.begin()).is<Transaction<string, number>>()
typeOf(db.begin({ isolation: 'serializable', readOnly: false })).is<Transaction<string, number>>()
typeOf(db.begin({ readOnly: true })).is<ReadOnlyTransaction<string, number>>()
typeOf(db.begin({ readOnly: maybe })).is<ReadOnlyTransaction<string, number>>()
typeOf(db.begin({ asOf: 7 })).is<ReadOnlyTransaction<string, number>>()

typeOf(await db.transaction((tx) => tx.get('a'))).is<number | undefined>()
typeOf(await db.transaction(async (tx) => tx.where((value) => value > 1), { retries: 3 })).is<
  Entry<string, number>[]
>()

await db.transaction((tx) => {
  tx.put('a', 1)
  tx.table(posts).put(['alice', 1], 'Hello')
  typeOf(tx.table(posts).writeSet).is<[string, number][]>()
  // @ts-expect-error: the root's value in a table
  tx.table(posts).put(['alice', 1], 1)
  // @ts-expect-error: neither a table nor a name
  tx.table({ name: 'posts' })
})

await db.transaction(
  (tx) => {
    typeOf(tx.table(posts).get(['alice', 1])).is<string | undefined>()
    // @ts-expect-error: read-only
    tx.put('a', 1)
    // @ts-expect-error: read-only
    tx.delete('a')
    // @ts-expect-error: and so are its tables
    tx.table(posts).put(['alice', 1], 'Hello')
  },
  { readOnly: true },
)
// @ts-expect-error: the past is read-only
await db.transaction((tx) => tx.put('a', 1), { asOf: 7 })

const result = await db.begin().tryCommit()
if (result.committed) typeOf(result.commitTs).is<number | undefined>()
else typeOf(result.conflicts).is<Conflict[]>()

export async function disposes(opened: Database): Promise<void> {
  await using owned = opened
  using tx = owned.begin()
  tx.put('a', 1)
}
