import assert from 'node:assert/strict'
import { checkSame, hash, keyOf, type Row } from '../data.js'
import type { Queries, Store } from '../engines/engine.js'
import { USER_CITIES, userOf } from '../users.js'

const SAMPLED_ROWS = 10_000

export function queriesOf({ queries }: Store): Queries {
  assert(queries, 'This engine has no indexes')
  return queries
}

/** The index has `count` entries, and a sample of the rows is found through it. */
export function checkEmailIndex(queries: Queries, count: number, rowAt: (position: number) => Row): void {
  assert.equal(queries.countIndex('email'), count, 'entries in the email index')
  for (let i = 0; i < Math.min(count, SAMPLED_ROWS); i++) {
    const expected = rowAt(hash(i) % count)
    const found = queries.findByEmail(expected.email)
    checkSame(found?.value, expected)
    assert.equal(found?.key, keyOf(expected.id))
  }
}

/** The index has `count` entries, and one city has each of its rows once, by balance. Ties may be in any order. */
export function checkPlaceIndex(queries: Queries, count: number, rowAt: (position: number) => Row): void {
  assert.equal(queries.countIndex('place'), count, 'entries in the place index')
  const [city] = USER_CITIES
  const unseen = new Set<number>()
  for (let position = 0; position < count; position++) {
    const row = rowAt(position)
    if (row.city === city) unseen.add(row.id)
  }
  let lastBalance = 0
  walkPages(queries, city, (row) => {
    assert(unseen.delete(row.id) && row.balance >= lastBalance, `Row ${row.id} is out of place`)
    lastBalance = row.balance
  })
  assert.equal(unseen.size, 0, 'rows missing from the pages')
}

/** Reads a city page by page, and checks every field. Gives the cursor that each page ended with. */
export function walkPages(queries: Queries, city: string, visit: (row: Row) => void): unknown[] {
  const check = (key: string, row: Row): void => {
    assert.equal(key, keyOf(row.id))
    checkSame(row, userOf(row.id))
    visit(row)
  }
  const cursors: unknown[] = []
  for (;;) {
    const cursor = queries.page(city, cursors.at(-1), check)
    if (cursor === undefined) return cursors
    cursors.push(cursor)
  }
}
