import type { Row } from '../data.js'
import type { OpenStore, Store, Writer } from './engine.js'

interface Settings {
  /** Stores the field names once for the whole database instead of in each value. */
  readonly shared?: boolean
  /** By default lmdb batches the writes of one turn and syncs them on its own thread before it answers. */
  readonly commit?: 'overlapping' | 'blocking'
}

const APPEND = { append: true }

export async function lmdb({ shared, commit }: Settings): Promise<OpenStore> {
  const { open } = await import('lmdb')
  return (directory): Store => {
    const db = open<Row, string>(directory, {
      noSubdir: false,
      overlappingSync: commit === 'overlapping',
      separateFlushed: commit === 'overlapping',
      noMemInit: true,
      mapSize: 2 ** 34,
      sharedStructuresKey: shared ? Symbol.for('structures') : undefined,
    })
    const writer: Writer = { get: (key) => db.get(key), put: (key, row) => db.putSync(key, row) }
    const batched: Store = {
      get: writer.get,
      put: (key, row) => db.put(key, row),
      scan(from, limit, visit) {
        for (const { key, value } of db.getRange({ start: from, limit })) visit(key, value)
      },
      putMany: (keys, rows) =>
        db.batch(() => {
          for (let i = 0; i < keys.length; i++) db.put(keys[i], rows[i])
        }),
      transact: (body) => db.transaction(() => body(writer)),
      // lmdb awaits each callback before it runs the next, and commits them together.
      transactAwaiting: (body) => db.transaction(() => body(writer)),
      close: () => db.close(),
    }
    if (commit === 'blocking') {
      return {
        ...batched,
        put: writer.put,
        putMany: (keys, rows, appending) =>
          db.transactionSync(() => {
            for (let i = 0; i < keys.length; i++) {
              if (appending) db.putSync(keys[i], rows[i], APPEND)
              else db.putSync(keys[i], rows[i])
            }
          }),
        transact: (body) => db.transactionSync(() => body(writer)),
      }
    }
    if (commit === 'overlapping') {
      // Here a write resolves when it is visible, which may be before it is synced.
      const synced = (committed: unknown) => Promise.all([committed, db.flushed])
      return {
        ...batched,
        put: (key, row) => (db.put(key, row) as Promise<boolean> & { flushed: Promise<boolean> }).flushed,
        putMany: (keys, rows, appending) => synced(batched.putMany(keys, rows, appending)),
        transact: (body) => synced(batched.transact(body)),
        transactAwaiting: (body) => synced(batched.transactAwaiting(body)),
      }
    }
    return batched
  }
}
