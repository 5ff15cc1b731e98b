import type { Database } from 'better-sqlite3'
import type { Row } from '../data.js'
import type { OpenStore, Store, Writer } from './engine.js'
import { takingTurns } from './turns.js'

export async function sqlite(walPages = 1000, layOut = asJson): Promise<OpenStore> {
  const { default: Sqlite } = await import('better-sqlite3')
  return (directory) => asStore(new Sqlite(`${directory}/rows.sqlite`), walPages, layOut)
}

/** Creates the table if it is missing, and gives the statements that depend on its columns. */
export type Layout = (db: Database) => Pick<Store, 'get' | 'put' | 'scan' | 'queries'>

function asStore(db: Database, walPages: number, layOut: Layout): Store {
  // One process owns the file, as with the other engines; this saves SQLite a lock for each statement.
  db.pragma('locking_mode = EXCLUSIVE')
  db.pragma('journal_mode = WAL')
  db.pragma('synchronous = FULL')
  db.pragma('fullfsync = ON')
  db.pragma(`cache_size = -${256 * 1024}`)
  db.pragma(`mmap_size = ${2 ** 32}`)
  db.pragma(`wal_autocheckpoint = ${walPages}`)

  const table = layOut(db)
  const putMany = db.transaction((keys: readonly string[], rows: readonly Row[]) => {
    for (let i = 0; i < keys.length; i++) table.put(keys[i], rows[i])
  })
  return {
    ...table,
    putMany,
    transact: db.transaction((body: (writer: Writer) => void) => body(table)),
    transactAwaiting: takingTurns({ get: table.get, putMany }),
    close: () => db.close(),
  }
}

/** Values are JSON, which beats msgpackr here: the binding makes a string faster than a Buffer. */
const asJson: Layout = (db) => {
  db.exec('CREATE TABLE IF NOT EXISTS rows (key TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID')

  const select = db.prepare<[string], string>('SELECT value FROM rows WHERE key = ?').pluck()
  // With a bare parameter as its limit, SQLite would plan the statement again at every call.
  const selectRange = db
    .prepare<[string, number], [string, string]>(
      'SELECT key, value FROM rows WHERE key >= ? ORDER BY key LIMIT ? + 0',
    )
    .raw()
  const upsert = db.prepare<[string, string]>(
    'INSERT INTO rows VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value',
  )
  return {
    get(key) {
      const value = select.get(key)
      return value === undefined ? undefined : JSON.parse(value)
    },
    put: (key, row) => upsert.run(key, JSON.stringify(row)),
    scan(from, limit, visit) {
      for (const [key, value] of selectRange.all(from, limit)) visit(key, JSON.parse(value))
    },
  }
}
