/** Compares a store's tables with the model's. */
import assert from 'node:assert/strict'
import type { Reader, Table } from '../../../../src/api/types.js'
import { DEADLINES, INDEXES, QUEUE } from '../../../../src/derived/layout.js'
import type { KeyRange } from '../../../../src/mvcc/key-range.js'
import type { Store } from '../../../../src/storage/store.js'
import type { Random } from '../../random.js'
import type { SimulatedStore } from '../checks.js'
import type { Model, ModelCommit } from '../model.js'
import { isDroppingIn } from './commit-watch.js'
import {
  ENCODINGS,
  entriesOf,
  liveRows,
  type Person,
  type Rows,
  TABLE_NAMES,
  type TableName,
  type TableState,
  type Tables,
  textOfRows,
} from './state.js'

export interface Clock {
  nowMs: number
}

function rowsIn(reader: Reader<string, Person>): Rows {
  return new Map(
    [...reader.scan()].map(({ key, value }) => [key, { value, deadline: reader.expiresAt(key) ?? Infinity }]),
  )
}

function textOfTable({ rows, indexes }: TableState): string {
  return `${textOfRows(rows)} [${[...indexes].sort().join(' ')}]`
}

export class TableChecks {
  readonly db: SimulatedStore
  readonly store: Store
  readonly clock: Clock

  constructor(db: SimulatedStore, store: Store, clock: Clock) {
    this.db = db
    this.store = store
    this.clock = clock
  }

  table(name: TableName): Table<string, Person> {
    return this.db.table(name, ENCODINGS[name])
  }

  /** The tables as plain reads show them. Each ready index is compared with the rows on the way. */
  read(): Tables {
    const listed = new Map(this.db.tables().map(({ name, ...encodings }) => [name, encodings]))
    const readTable = (name: TableName): TableState => {
      const table = this.table(name)
      const indexes = new Map(table.indexes().map((index) => [index.name, index.state]))
      // With the clock set back, rows that have expired show for as long as they are stored.
      const rows = this.#at(0, () => rowsIn(table))
      for (const nowMs of [0, this.clock.nowMs])
        this.#at(nowMs, () => checkReads(table, indexes, liveRows(rows, nowMs)))
      if (listed.has(name)) assert.deepEqual(listed.get(name), ENCODINGS[name])
      return { rows, indexes, isUsed: listed.has(name), isDropping: isDroppingIn(this.store, name) }
    }
    return { staff: readTable('staff'), guests: readTable('guests') }
  }

  /** Snapshots of the past judge deadlines by the clock of their last commit. */
  checkPast(model: Model, random: Random): void {
    const { oldestTs } = this.db.stats()
    const known = model.commits.filter(({ ts, nowMs }) => nowMs !== undefined && ts >= oldestTs)
    if (known.length === 0) return
    const { ts, tables, nowMs = 0 } = random.pick(known)
    const past = this.db.begin({ asOf: ts })
    try {
      for (const name of TABLE_NAMES) {
        const expected = textOfRows(liveRows(tables[name].rows, nowMs))
        assert.equal(
          textOfRows(rowsIn(past.table(this.table(name)))),
          expected,
          `${name} is wrong as of ${ts}`,
        )
      }
    } finally {
      past.abort()
    }
  }

  /** For when the chores are done: builds have ended, and nothing is stored that no row accounts for. */
  checkNothingLeft({ tables }: ModelCommit): void {
    const { engine } = this.store
    const stored = (range: KeyRange): number => engine.derived.at(engine.durableTs).tally(range).keys
    let [entries, deadlines] = [0, 0]
    const shown = this.read()
    for (const name of TABLE_NAMES) {
      const { rows, indexes, isDropping } = tables[name]
      assert.equal(textOfTable(shown[name]), textOfTable(tables[name]))
      assert(!isDropping, `the drop of ${name} has not ended`)
      assert.equal(liveRows(rows, this.clock.nowMs).size, rows.size, `${name} has rows that were not swept`)
      for (const [index, state] of indexes) {
        assert.equal(state, 'ready', `the build of ${index} of ${name} has not ended`)
        entries += entriesOf(index, rows).length
      }
      deadlines += [...rows.values()].filter(({ deadline }) => deadline !== Infinity).length
    }
    assert.deepEqual(
      [INDEXES, DEADLINES, QUEUE].map(stored),
      [entries, deadlines, deadlines],
      'entries were left',
    )
  }

  #at<Result>(nowMs: number, read: () => Result): Result {
    const trueMs = this.clock.nowMs
    this.clock.nowMs = nowMs
    try {
      return read()
    } finally {
      this.clock.nowMs = trueMs
    }
  }
}

function checkReads(table: Table<string, Person>, indexes: TableState['indexes'], rows: Rows): void {
  assert.deepEqual([...table.keys()], [...rows.keys()], `the keys of ${table.name} are wrong`)
  assert.equal(table.count(), rows.size, `the count of ${table.name} is wrong`)
  for (const [name, state] of indexes) {
    if (state !== 'ready') continue
    const found = [...table.index(name).scan()].map(({ indexKey, key }) => `${indexKey} ${key}`)
    assert.deepEqual(found, entriesOf(name, rows), `the index ${name} of ${table.name} is wrong`)
    assert.equal(table.index(name).count(), found.length, `the count of ${name} of ${table.name} is wrong`)
  }
}

/** Whether plain reads show the rows of this commit. Which indexes there are is told ahead of the disk. */
export function hasRowsOf(shown: Tables, { tables }: ModelCommit): boolean {
  return TABLE_NAMES.every((name) => textOfRows(shown[name].rows) === textOfRows(tables[name].rows))
}

/** Whether a store that was just opened shows the first `count` commits. */
export function isRecoveryOf(shown: Tables, model: Model, count: number): boolean {
  return TABLE_NAMES.every((name) => {
    const [table, expected] = [shown[name], model.after(count).tables[name]]
    // A table's encodings reach the log ahead of its first commit, and stay if that is lost.
    const mayBeListed =
      model.strayTables.includes(name) || model.commits.slice(count).some(({ tables }) => tables[name].isUsed)
    return (
      textOfTable(table) === textOfTable(expected) &&
      (table.isUsed === expected.isUsed || (table.isUsed && mayBeListed))
    )
  })
}

export function describeTables(shown: Tables): string {
  return Object.entries(shown)
    .map(([name, table]) => `${table.isUsed ? '' : 'unlisted '}${name}: ${textOfTable(table)}`)
    .join('; ')
}
