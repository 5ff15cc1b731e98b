import assert from 'node:assert/strict'
import { checkSame, keyOf, type Row, rowOf, shuffled } from '../data.js'
import type { Store } from '../engines/engine.js'
import { Clients } from './clients.js'

const ROWS_A_COMMIT = 1000
const ROWS_A_SCAN = 1000

export type Order = 'ascending' | 'shuffled'

/** Stores rows 0 to `count` - 1, awaiting each commit. */
export async function loadRows(
  store: Store,
  count: number,
  order: Order = 'ascending',
  make: (id: number) => Row = rowOf,
): Promise<void> {
  const idAt = order === 'shuffled' ? shuffled(count) : (position: number) => position
  for (let start = 0; start < count; start += ROWS_A_COMMIT) {
    const keys: string[] = []
    const rows: Row[] = []
    for (let position = start; position < Math.min(count, start + ROWS_A_COMMIT); position++) {
      const id = idAt(position)
      keys.push(keyOf(id))
      rows.push(make(id))
    }
    await store.putMany(keys, rows, order === 'ascending')
  }
}

/** Reads the whole store: exactly `count` rows, in order, each under its key and right in every field. */
export function checkRows(store: Store, count: number, balanceOf?: (id: number) => number): Promise<void> {
  return checkRowsAgainst(store, count, (id) => rowOf(id, balanceOf?.(id)))
}

export async function checkRowsAgainst(
  store: Store,
  count: number,
  expected: (id: number) => Row,
): Promise<void> {
  let seen = 0
  let lastId = -1
  const visit = (key: string, row: Row): void => {
    if (row.id <= lastId || key !== keyOf(row.id)) assert.fail(`Row ${row.id} is out of place, at ${key}`)
    checkSame(row, expected(row.id))
    lastId = row.id
    seen++
  }
  for (let before = -1; seen > before; ) {
    before = seen
    await store.scan(keyOf(lastId + 1), ROWS_A_SCAN, visit)
  }
  assert.equal(seen, count, 'rows in the store')
}

/** Clients that put rows in a shuffled order, over and over. A row's balance counts its puts. */
export class ScatteredPuts {
  readonly clients: Clients
  readonly #store: Store
  readonly #keyCount: number
  readonly #idAt: (position: number) => number
  #started = 0

  constructor(store: Store, clientCount: number, keyCount: number) {
    this.#store = store
    this.#keyCount = keyCount
    this.#idAt = shuffled(keyCount)
    this.clients = new Clients(clientCount, () => this.putNext())
  }

  putNext(): unknown {
    const sequence = this.#started++
    const id = this.#idAt(sequence % this.#keyCount)
    return this.#store.put(keyOf(id), rowOf(id, 1001 + Math.floor(sequence / this.#keyCount)))
  }

  /** Checks that each row is its last put, or untouched if the store was `loaded` before. */
  async check(start: 'empty' | 'loaded'): Promise<void> {
    const started = this.#started
    const idAt = this.#idAt
    const inLastPass = new Uint8Array(this.#keyCount)
    for (let position = 0; position < started % this.#keyCount; position++) inLastPass[idAt(position)] = 1
    const wholePasses = Math.floor(started / this.#keyCount)
    const count = start === 'loaded' ? this.#keyCount : Math.min(started, this.#keyCount)
    await checkRows(this.#store, count, (id) => 1000 + wholePasses + inLastPass[id])
  }
}
