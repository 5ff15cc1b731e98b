import type { Database } from 'mvccdb'
import { type BatchOperation, MvccLevel } from 'mvccdb/level'
import { typeOf } from '../same.js'

const db = new MvccLevel<string, { age: number }>('data', {
  valueEncoding: 'json',
  compression: false,
  durability: 'relaxed',
})

typeOf(db.store).is<Database<Uint8Array, Uint8Array>>()
typeOf(db.getSync('alice')).is<{ age: number } | undefined>()
typeOf(await new MvccLevel('data').values().all()).is<string[]>()
typeOf(await db.sublevel<string, number>('n', { valueEncoding: 'json' }).get('a')).is<number | undefined>()

const operations: BatchOperation<typeof db, string, { age: number }>[] = [{ type: 'del', key: 'bob' }]
await db.batch(operations, { sync: true })
await db.open({ errorIfExists: true, lockTimeoutMs: 1000 })
db.iterator({ fillCache: false, highWaterMarkBytes: 1024, snapshot: db.snapshot() })

// With Node's declarations, a signal is Node's.
db.store.changes({ signal: AbortSignal.timeout(1000) })
// @ts-expect-error: a controller is not its signal
db.store.changes({ signal: new AbortController() })
// @ts-expect-error: the wrong value
await db.put('alice', 30)
// @ts-expect-error: no such durability
await db.open({ durability: 'never' })
