/** The calls on tables that a workload mixes in with its others. Each says what its answer has promised. */
import assert from 'node:assert/strict'
import { codeOf } from '../../../../src/errors.js'
import type { Random } from '../../random.js'
import type { Model } from '../model.js'
import type { TableChecks } from './checks.js'
import { CommitWatch, type Request } from './commit-watch.js'
import {
  changed,
  haveDuplicates,
  INDEX_NAMES,
  INDEXES,
  liveRows,
  NO_TABLE,
  ROW_KEYS,
  type Row,
  randomPerson,
  type TableName,
  type TableState,
} from './state.js'

/** One table gets most of the work, so that its chores meet. */
const TABLE_ODDS: readonly TableName[] = ['staff', 'staff', 'guests']

export class TableWorkload {
  readonly checks: TableChecks
  readonly watch: CommitWatch
  readonly #model: Model
  readonly #random: Random
  readonly #isRelaxed: boolean

  constructor(checks: TableChecks, model: Model, random: Random, isRelaxed: boolean) {
    this.checks = checks
    this.watch = new CommitWatch(checks.store, model)
    this.#model = model
    this.#random = random
    this.#isRelaxed = isRelaxed
  }

  /** Starts one call. A close may cut it short. */
  async step(): Promise<void> {
    const random = this.#random
    const name = random.pick(TABLE_ODDS)
    const { rows, indexes } = this.#model.latest.tables[name]
    const roll = rows.size < 3 && random.chance(0.7) ? 0 : random.below(100)
    try {
      if (roll < 32) await this.#write(name)
      else if (roll < 52) await this.#createIndex(name)
      else if (roll < 60 && indexes.size > 0) await this.#dropIndex(name)
      else if (roll < 77) await this.#sweep()
      else if (roll < 90 && !this.watch.clearings.has(name)) await this.#clear(name)
      else await this.#dropTable(name)
    } catch (error) {
      if (codeOf(error) !== 'MVCC_CLOSED') throw error
    }
  }

  async #write(name: TableName): Promise<void> {
    const random = this.#random
    const { db, clock } = this.checks
    const before = this.#model.latest.tables[name]
    const writes = new Map<string, Row | undefined>()
    for (let left = before.rows.size < 3 ? 7 : random.pick([1, 1, 2, 4]); left > 0; left--) {
      // A deadline may have passed already, but not by the clock at which `TableChecks` reads what is stored.
      const deadline = random.chance(0.5) ? Infinity : Math.max(1, clock.nowMs + random.below(40) - 4)
      writes.set(
        random.pick(ROW_KEYS),
        random.chance(0.15) ? undefined : { value: randomPerson(random), deadline },
      )
    }
    const rows = changed(before.rows, writes)
    const mayBeRefused = before.indexes.has('email') && haveDuplicates(liveRows(rows, clock.nowMs))
    const table = this.checks.table(name)
    const send = async (): Promise<number | undefined> => {
      const transaction = writes.size > 1 ? db.begin() : undefined
      const target = transaction?.table(table) ?? table
      const outcomes = [...writes].map(([key, row]) =>
        row === undefined ? target.delete(key) : target.put(key, row.value, optionsFor(row)),
      )
      return transaction === undefined ? (outcomes[0] as Promise<number>) : transaction.commit()
    }
    try {
      const ts = await this.watch.asking({ [name]: { ...before, rows, isUsed: true } }, send)
      assert(!before.isDropping, `${name} took a write while it was being dropped`)
      this.#model.acknowledge(this.#model.countAt(ts as number), !this.#isRelaxed)
    } catch (error) {
      if (!(codeOf(error) === 'MVCC_CONSTRAINT' && mayBeRefused) && !isDropRefusal(error, before)) throw error
    }
  }

  async #createIndex(name: TableName): Promise<void> {
    const index = this.#random.pick(INDEX_NAMES)
    const before = this.#model.latest.tables[name]
    const after = { ...before, indexes: changed(before.indexes, [[index, 'building']]), isUsed: true }
    const call = this.#ask(name, { [name]: after }, () =>
      this.checks.table(name).createIndex(index, INDEXES[index] as { on: 'email' }),
    )
    try {
      await call.outcome
      call.vouchesFor(`the index ${index} is ready`, ({ indexes }) => indexes.get(index) === 'ready')
    } catch (error) {
      if (codeOf(error) === 'MVCC_CONSTRAINT')
        call.vouchesFor(
          `the index ${index} is refused`,
          ({ indexes }) => index === 'email' && !indexes.has(index),
        )
      else if (codeOf(error) === 'MVCC_NOT_FOUND')
        assert(
          call.hasSeen(({ indexes }) => !indexes.has(index)),
          error as Error,
        )
      else if (!isDropRefusal(error, before)) throw error
    }
  }

  async #dropIndex(name: TableName): Promise<void> {
    const before = this.#model.latest.tables[name]
    const index = this.#random.pick([...before.indexes.keys()])
    const after = { ...before, indexes: changed(before.indexes, [[index, undefined]]) }
    const call = this.#ask(name, { [name]: after }, () => this.checks.table(name).dropIndex(index))
    assert.equal(await call.outcome, true)
    call.vouchesFor(`the index ${index} is dropped`, ({ indexes }) => !indexes.has(index))
  }

  async #sweep(): Promise<void> {
    const { clock, store } = this.checks
    clock.nowMs = Math.max(0, clock.nowMs + this.#random.pick([-5, 10, 20, 40]))
    // Otherwise the rows wait for whatever meets them first.
    if (this.#random.chance(0.75)) await store.doChores()
  }

  async #clear(name: TableName): Promise<void> {
    const [gte, reverse] = [this.#random.pick(['a', 'a', 'd']), this.#random.chance(0.3)]
    const keys = ROW_KEYS.filter((key) => key >= gte)
    if (reverse) keys.reverse()
    const found = this.#model.latest.tables[name].rows
    this.watch.clearings.set(name, { keys, found })
    const call = this.#ask(name, undefined, () => this.checks.table(name).clear({ gte, reverse }))
    try {
      await call.outcome
      call.vouchesFor('it is cleared', ({ rows }) =>
        keys.every((key) => !rows.has(key) || rows.get(key) !== found.get(key)),
      )
    } catch (error) {
      if (!call.hasSeen((table) => isDropRefusal(error, table))) throw error
    } finally {
      this.watch.clearings.delete(name)
    }
  }

  async #dropTable(name: TableName): Promise<void> {
    const { isUsed } = this.#model.latest.tables[name]
    const call = this.#ask(name, { [name]: { ...NO_TABLE, isDropping: true } }, () =>
      this.checks.db.dropTable(name),
    )
    assert((await call.outcome) || !isUsed, `dropTable did not find ${name}`)
    call.vouchesFor('it is dropped', (table) => !table.isUsed && !table.isDropping)
  }

  /** Makes a call whose answer speaks of some state of the table from now on. */
  #ask<Result>(name: TableName, request: Request | undefined, start: () => Promise<Result>) {
    const model = this.#model
    const outcome = request === undefined ? start() : this.watch.asking(request, start)
    const { ts } = model.latest
    const firstCount = (isMeant: (table: TableState) => boolean): number | undefined => {
      for (let count = model.countAt(ts); count <= model.commits.length; count++)
        if (isMeant(model.after(count).tables[name])) return count
      return undefined
    }
    return {
      outcome,
      hasSeen: (isMeant: (table: TableState) => boolean) => firstCount(isMeant) !== undefined,
      vouchesFor: (claim: string, isMeant: (table: TableState) => boolean) => {
        const count = firstCount(isMeant)
        assert(count !== undefined, `a call on ${name} said that ${claim}, but no commit has made it so`)
        model.acknowledge(count, !this.#isRelaxed)
      },
    }
  }
}

function optionsFor({ deadline }: Row): { expiresAt: number } | undefined {
  return deadline === Infinity ? undefined : { expiresAt: deadline }
}

function isDropRefusal(error: unknown, { isDropping }: TableState): boolean {
  return isDropping && codeOf(error) === 'MVCC_INVALID_ARGUMENT'
}
