import type { Index, Keyspace } from '../../../../dist/src/index.js'
import type { Row } from '../data.js'
import { importStore, type RowDatabase } from '../store.js'
import { type OpenStore, PAGE_LENGTH, type Queries, type Store, type Writer } from './engine.js'

interface Options {
  readonly isolation?: 'serializable'
  readonly blocking?: boolean
  readonly cacheBytes?: number
}

export async function mvccdb(options: Options = {}, tableName?: string): Promise<OpenStore> {
  const { open } = await importStore()
  return async (directory) => asStore(await open<string, Row>(directory, options), tableName)
}

export function asStore(db: RowDatabase, tableName?: string): Store {
  const table = tableName === undefined ? undefined : db.table<string, Row>(tableName)
  const keyspace = table ?? db
  const transact = (body: (writer: Writer) => unknown) =>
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
    transactAwaiting: transact,
    checkpoints: () => db.stats().checkpoints,
    queries: queriesOf(keyspace),
    close: () => db.close(),
  }
}

function queriesOf(keyspace: Keyspace<string, Row>): Queries<string> {
  let byEmail: Index<string, Row> | undefined
  let byPlace: Index<string, Row> | undefined
  return {
    createIndex: (name) =>
      name === 'email'
        ? keyspace.createIndex(name, { on: 'email', unique: true })
        : keyspace.createIndex(name, { on: ['city', 'balance'] }),
    countIndex: (name) => keyspace.index(name).count(),
    countKeys: (gt, lt) => keyspace.count({ gt, lt }),
    findByEmail(email) {
      byEmail ??= keyspace.index('email')
      return byEmail.get(email)
    },
    page(city, after, visit) {
      byPlace ??= keyspace.index('place')
      let last: { readonly cursor: string } | undefined
      for (const entry of byPlace.scan({ prefix: [city], limit: PAGE_LENGTH, after })) {
        visit(entry.key, entry.value)
        last = entry
      }
      return last?.cursor
    },
  }
}
