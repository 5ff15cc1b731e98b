import type { ChangeSet, Database, Entry, HistoryEntry, Table } from 'mvccdb'
import { typeOf } from '../same.js'

type UserId = string & { readonly brand: 'UserId' }
type PostKey = [kind: 'draft' | 'post', id: number]
declare const alice: UserId
declare const ages: Database<UserId, number>
declare const posts: Table<PostKey, string>
declare const untyped: Database

typeOf(ages.get(alice)).is<number | undefined>()
typeOf(untyped.get('key')).is<unknown>()
typeOf(await ages.put(alice, 30)).is<number>()
typeOf([...ages.scan()]).is<Entry<UserId, number>[]>()
typeOf([...posts.keys()]).is<PostKey[]>()
for await (const commit of posts.changes()) typeOf(commit).is<ChangeSet<PostKey, string>>()

// Stepping by hand is typed too.
typeOf(ages.scan().next().value).is<Entry<UserId, number> | undefined>()
typeOf(ages.keys().next().value).is<UserId | undefined>()
typeOf(ages.history(alice).next().value).is<HistoryEntry<number> | undefined>()
typeOf((await ages.changes().next()).value).is<ChangeSet<UserId, number> | undefined>()
typeOf((await ages.dump().next()).value).is<Uint8Array | undefined>()

// @ts-expect-error: a plain string is no UserId
ages.get('alice')
// @ts-expect-error: the wrong value
ages.put(alice, 'thirty')
// @ts-expect-error: half a key
posts.get(['post'])
// @ts-expect-error: not one of the literals
posts.delete(['page', 1])

// A bound need not be a key.
ages.scan({ prefix: 'a', lt: 'am' })
posts.scan({ prefix: ['post'], gte: ['post', 10], lt: ['q'] })
posts.count({ prefix: [] })
posts.changes({ range: { prefix: ['draft', 1] } })
// @ts-expect-error: no key starts so
posts.scan({ prefix: ['psot'] })
// @ts-expect-error: a string does not bound tuples
posts.scan({ gte: 'post' })
// @ts-expect-error: a feed has no direction
posts.changes({ range: { reverse: true } })

ages.addConstraint('has a post', (reader) => {
  typeOf(reader.table(posts).get(['post', 1])).is<string | undefined>()
  // @ts-expect-error: a check only reads
  reader.put(alice, 1)
})
