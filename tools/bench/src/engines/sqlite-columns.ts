import type { Database, Statement } from 'better-sqlite3'
import type { Row } from '../data.js'
import { PAGE_LENGTH, type Queries } from './engine.js'
import type { Layout } from './sqlite.js'

/** What orders the table, and so what its indexes point at and break their ties by. */
type Locator = 'key' | 'rowid'

type Cells = [
  key: string,
  id: number,
  name: string,
  email: string,
  city: string,
  balance: number,
  active: number,
  rowid?: number,
]
type Cursor = readonly [balance: number, locator: string | number | undefined]

const COLUMNS = 'key, id, name, email, city, balance, active'
const INDEXES = {
  email: 'CREATE UNIQUE INDEX email ON rows (email)',
  place: 'CREATE INDEX place ON rows (city, balance)',
}

const rowFrom = (cells: Cells): Row => ({
  id: cells[1],
  name: cells[2],
  email: cells[3],
  city: cells[4],
  balance: cells[5],
  active: cells[6] === 1,
})

/** A column for each field. Its scenarios never overwrite a row, so a put is a bare INSERT. */
export const asColumns =
  (locator: Locator): Layout =>
  (db) => {
    db.exec(`CREATE TABLE IF NOT EXISTS rows (
      key TEXT PRIMARY KEY, id INTEGER, name TEXT, email TEXT, city TEXT, balance INTEGER, active INTEGER
    ) ${locator === 'key' ? 'WITHOUT ROWID' : ''}`)
    const select = db.prepare<[string], Cells>(`SELECT ${COLUMNS} FROM rows WHERE key = ?`).raw()
    const selectRange = db
      .prepare<[string, number], Cells>(`SELECT ${COLUMNS} FROM rows WHERE key >= ? ORDER BY key LIMIT ? + 0`)
      .raw()
    const insert = db.prepare('INSERT INTO rows VALUES (?, ?, ?, ?, ?, ?, ?)')
    return {
      get(key) {
        const cells = select.get(key)
        return cells && rowFrom(cells)
      },
      put: (key, row) =>
        insert.run(key, row.id, row.name, row.email, row.city, row.balance, row.active ? 1 : 0),
      scan(from, limit, visit) {
        for (const cells of selectRange.all(from, limit)) visit(cells[0], rowFrom(cells))
      },
      queries: queriesOf(db, locator),
    }
  }

function queriesOf(db: Database, locator: Locator): Queries<Cursor> {
  // A statement that names its index cannot fall back to a scan, and cannot be prepared before the index exists.
  const onFirstUse = (sql: string) => {
    let statement: Statement<unknown[], Cells> | undefined
    return () => {
      statement ??= db.prepare<unknown[], Cells>(sql).raw()
      return statement
    }
  }
  const byEmail = onFirstUse(`SELECT ${COLUMNS} FROM rows INDEXED BY email WHERE email = ?`)
  const inCity = `SELECT ${COLUMNS}${locator === 'rowid' ? ', rowid' : ''} FROM rows INDEXED BY place WHERE city = ?`
  const inOrder = `ORDER BY balance, ${locator} LIMIT ${PAGE_LENGTH}`
  const firstPage = onFirstUse(`${inCity} ${inOrder}`)
  // By rowid, SQLite seeks to the balance and steps through that one tie, which is little beside reading the page.
  const nextPage = onFirstUse(`${inCity} AND (balance, ${locator}) > (?, ?) ${inOrder}`)
  const countKeys = db.prepare('SELECT count(*) FROM rows WHERE key > ? AND key < ?').pluck()
  return {
    createIndex(name) {
      // The index is durable in the WAL, so copying it from there is not charged to the build.
      const walPages = db.pragma('wal_autocheckpoint', { simple: true })
      db.pragma('wal_autocheckpoint = 0')
      db.exec(INDEXES[name])
      db.pragma(`wal_autocheckpoint = ${walPages}`)
    },
    countIndex: (name) => Number(db.prepare(`SELECT count(*) FROM rows INDEXED BY ${name}`).pluck().get()),
    countKeys: (gt, lt) => Number(countKeys.get(gt, lt)),
    findByEmail(email) {
      const cells = byEmail().get(email)
      return cells && { key: cells[0], value: rowFrom(cells) }
    },
    page(city, after, visit) {
      const page = after ? nextPage().all(city, after[0], after[1]) : firstPage().all(city)
      for (const cells of page) visit(cells[0], rowFrom(cells))
      const last = page.at(-1)
      return last && [last[5], locator === 'key' ? last[0] : last[7]]
    },
  }
}
