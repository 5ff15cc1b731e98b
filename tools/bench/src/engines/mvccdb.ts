import type { Row } from '../data.js'
import { importStore, type RowDatabase } from '../store.js'
import type { OpenStore, Store, Writer } from './engine.js'

export async function mvccdb(variant: 'root' | 'serializable' | 'table'): Promise<OpenStore> {
  const { open } = await importStore()
  return async (directory) => {
    const db = await open<string, Row>(directory, variant === 'serializable' ? { isolation: variant } : {})
    return asStore(db, variant === 'table' ? 'rows' : undefined)
  }
}

export function asStore(db: RowDatabase, tableName?: string): Store {
  const table = tableName === undefined ? undefined : db.table<string, Row>(tableName)
  const keyspace = table ?? db
  const transact = (body: (writer: Writer) => void) =>
    table ? db.transaction((tx) => body(tx.table(table))) : db.transaction(body)
  return {
    get: (key) => keyspace.get(key),
    put: (key, row) => keyspace.put(key, row),
    scan(from, limit, visit) {
      for (const { key, value } of keyspace.scan({ gte: from, limit })) visit(key, value)
    },
    putMany: (keys, rows) =>
      transact((writer) => {
        for (let i = 0; i < keys.length; i++) writer.put(keys[i], rows[i])
      }),
    transact,
    checkpoints: () => db.stats().checkpoints,
    close: () => db.close(),
  }
}
