/**
 * Builds, sweeps, `clear` and drops commit when they please, so no caller knows the order of commits. This listens
 * where commits enter the log. From the store it learns only when a row is deleted, a build ends or a drop ends. The
 * model says whether that was allowed, and what the tables then hold.
 */
import assert from 'node:assert/strict'
import { tablePrefix } from '../../../../src/api/keyspace-codec.js'
import { Derivation } from '../../../../src/derived/derivation.js'
import { isBeingDropped } from '../../../../src/derived/table-drop.js'
import { type Commit, DELETED } from '../../../../src/mvcc/versions/memtable/entries.js'
import { isCommit } from '../../../../src/storage/log/record.js'
import type { Store } from '../../../../src/storage/store.js'
import type { Model } from '../model.js'
import {
  changed,
  haveDuplicates,
  liveRows,
  type Row,
  type Rows,
  TABLE_NAMES,
  type TableName,
  type TableState,
} from './state.js'

export type SliceKind = 'build' | 'sweep' | 'clear' | 'drop'

/** What a call asks for, in the commit that it orders before it returns. */
export type Request = Partial<Record<TableName, TableState>>

export interface Clearing {
  /** The keys of its range, in its order. */
  readonly keys: readonly string[]
  /** The table when it began. Rows written since may stay. */
  readonly found: Rows
}

export class CommitWatch {
  readonly clearings = new Map<TableName, Clearing>()
  /** An error thrown into the store would break it further, so they are kept here. */
  readonly surprises: unknown[] = []
  readonly #store: Store
  readonly #model: Model
  /** Of the commits that wait for the disk, by timestamp. */
  readonly #slices = new Map<number, SliceKind>()
  #request: Request | undefined

  constructor(store: Store, model: Model) {
    this.#store = store
    this.#model = model
    const append = store.append.bind(store)
    store.append = (record) => {
      try {
        if (isCommit(record)) this.#hear(record)
      } catch (error) {
        this.surprises.push(error)
      }
      append(record)
    }
  }

  get slicesInFlight(): SliceKind[] {
    return [...new Set(this.#slices.values())]
  }

  /** If `call` orders a commit, that is taken to do what `request` says. */
  asking<Result>(request: Request, call: () => Result): Result {
    this.#request = request
    try {
      return call()
    } finally {
      this.#request = undefined
    }
  }

  #hear(commit: Commit): void {
    const { ts, entries, from, to } = commit
    const model = this.#model
    const { pending, now } = this.#store.engine
    const request = this.#request
    const forget = (): unknown => this.#slices.delete(ts)
    pending.outcomeOf(ts)?.then(forget, () => {
      forget()
      if (pending.failure !== undefined) return
      model.takeBack(ts)
      model.strayTables = [...model.strayTables, ...Object.keys(request ?? {})]
    })
    // The root's commits are added by their writer.
    if (from < to && !entries.key(from).startsWith('\xff')) return

    const tables = { ...model.latest.tables, ...request }
    for (const name of TABLE_NAMES) {
      const prefix = tablePrefix(name)
      const deleted: string[] = []
      for (let entry = from; entry < to; entry++) {
        const key = entries.key(entry)
        if (key.startsWith(prefix) && entries.valueLength(entry) === DELETED)
          deleted.push(key.slice(prefix.length))
      }
      const before = tables[name]
      const rows = this.#afterDeletes(name, before.rows, deleted)
      const isDropping = before.isDropping && isDroppingIn(this.#store, name)
      tables[name] = { ...before, rows, indexes: this.#indexesOf(name, { ...before, rows }), isDropping }
      if (request !== undefined) continue
      if (deleted.length > 0) this.#slices.set(ts, this.#deleterOf(name, before))
      else if (from === to && [...before.indexes.values()].includes('building')) this.#slices.set(ts, 'build')
    }
    model.addToTables(ts, tables, now())
  }

  /** Unasked, a commit may delete what has expired, and the next rows of a `clear`. */
  #afterDeletes(name: TableName, rows: Rows, deleted: readonly string[]): Rows {
    const rest = changed<Row>(
      rows,
      deleted.map((key) => [key, undefined]),
    )
    const live = liveRows(rows, this.#store.engine.now())
    const { keys = [], found } = this.clearings.get(name) ?? {}
    for (const key of deleted.filter((each) => live.has(each))) {
      assert(keys.includes(key), `${name} lost row ${key}, which had not expired`)
      const passed = keys
        .slice(0, keys.indexOf(key))
        .find((each) => rest.has(each) && rest.get(each) === found?.get(each))
      assert(passed === undefined, `a clear of ${name} deleted row ${key} before row ${passed}`)
    }
    return rest
  }

  /** Unasked, a building index may become ready, or go because of duplicates. */
  #indexesOf(name: TableName, { rows, indexes }: TableState): TableState['indexes'] {
    const { engine } = this.#store
    const stored = Derivation.find(engine)?.catalog.indexesOf(name) ?? []
    const states = new Map(
      stored.map(({ record, isReady }) => [record.name, isReady ? 'ready' : 'building'] as const),
    )
    for (const index of new Set([...indexes.keys(), ...states.keys()])) {
      const [was, is] = [indexes.get(index), states.get(index)]
      const mayFail = index === 'email' && haveDuplicates(liveRows(rows, engine.now()))
      const isAllowed = was === is || (was === 'building' && (is === 'ready' || mayFail))
      assert(isAllowed, `the index ${index} of ${name} is ${is ?? 'gone'}, but was ${was ?? 'gone'}`)
    }
    assert(
      states.get('email') !== 'ready' || !haveDuplicates(rows),
      `${name} has duplicates in a unique index`,
    )
    return states
  }

  #deleterOf(name: TableName, { isDropping }: TableState): SliceKind {
    if (isDropping) return 'drop'
    return this.clearings.has(name) ? 'clear' : 'sweep'
  }
}

export function isDroppingIn({ engine }: Store, name: TableName): boolean {
  const derivation = Derivation.find(engine)
  return derivation !== undefined && isBeingDropped(derivation, tablePrefix(name))
}
