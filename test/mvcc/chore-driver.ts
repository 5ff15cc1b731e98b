import assert from 'node:assert/strict'
import { setImmediate as tick } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { withShiftingBudget } from '../../tools/crash/shifting-budget.js'
import { duplicatesIn, INDEXES, liveAt, select } from '../support/naive-rows.js'
import { tinyEnvironment } from '../support/stores.js'
import { forEachTable, TABLES } from './naive-tables.js'
import { TableDriver } from './table-driver.js'

/** How often each step is taken. */
// biome-ignore format: transactions, then the store's own work, then upkeep
const WEIGHTS = {
  begin: 50, read: 260, advanceScan: 40, write: 240, swap: 15, clearInTransaction: 4, savepoint: 10, rollBack: 10,
  writeAndRegret: 15, finish: 60, toggleConstraint: 4, moveClock: 40,
  turn: 70, settle: 6, createIndex: 30, dropIndex: 4, dropTable: 2, clear: 3, upkeep: 5, sweep: 2,
  readFeed: 10, rewindFeed: 3, checkpoint: 3, gc: 2, reopen: 2,
}

/** The table and the key of each write of a commit that is on its way to the log. */
function placesIn({ entries, from, to }) {
  return Array.from({ length: to - from }, (_, at) => {
    const row = entries.key(from + at)
    const keyStart = row.startsWith('\xff') ? 2 + row.charCodeAt(1) : 0
    const isDelete = entries.valueLength(from + at) < 0
    return { table: row.slice(2, keyStart), key: row.slice(keyStart), isDelete }
  })
}

/** Adds the work that takes many commits, which goes on between the other steps, and feeds and upkeep. */
export class ChoreDriver extends TableDriver {
  constructor(seed, path, retain) {
    super(seed)
    this.path = path
    this.retain = retain
  }

  async open() {
    const { random, model, clock } = this
    const sizes = { sliceMs: 0, sliceRows: random.pick([1, 2, 5]), upkeepIntervalMs: 2 ** 30 }
    const environment = withShiftingBudget(
      { ...tinyEnvironment, ...sizes, now: clock.now },
      random.below(2 ** 32),
    )
    const options = { retain: this.retain, cacheBytes: 4096, checkpointBytes: 40_000 }
    const { database: db, store } = await openWithStore(environment, this.path, options)
    onTestFinished(() => db.close().catch(() => {}))
    Object.assign(this, { db, store, transactions: [], scans: [], removeConstraint: undefined })
    this.tables = { '': db, a: db.table('a'), ab: db.table('ab', { valueEncoding: 'json' }) }
    // The open itself finishes the drops that were cut short.
    const { orderedTs } = store.engine.pending
    if (orderedTs > model.latest.ts) model.follow(orderedTs, clock.time, [])
    for (const table of TABLES) Object.assign(model.drops[table], { endTs: 0, doomed: new Map() })
    this.openedTs = store.engine.durableTs
    this.feeds = forEachTable((table) => this.#feedAfter(table, this.openedTs))
    this.#followCommits(store)
    for (const table of TABLES)
      for (const index of model.indexes[table].values())
        if (index.readyTs === Infinity) this.#build(table, index)
  }

  createIndex(table = this.table(), name = this.random.pick(Object.keys(INDEXES))) {
    const indexes = this.model.indexes[table]
    if (indexes.get(name)?.readyTs === Infinity || this.model.drops[table].endTs === Infinity) return
    if (!indexes.has(name)) indexes.set(name, { name, declaredTs: this.db.nextTs, readyTs: Infinity })
    this.#build(table, indexes.get(name))
  }

  dropIndex(table = this.table(), name = this.random.pick(Object.keys(INDEXES))) {
    const allowed = this.model.outcomesOfIndexRead(table, name, Infinity)
    this.model.indexes[table].delete(name)
    this.whenAnswered(this.tables[table].dropIndex(name), (result) => {
      if (result.code !== 'MVCC_CLOSED')
        assert.ok(allowed.includes(result === true ? 'answer' : 'MVCC_NOT_FOUND'))
      if (result instanceof Error) assert.equal(result.code, 'MVCC_CLOSED')
    })
  }

  dropTable(table = this.random.pick(['a', 'ab'])) {
    const { model } = this
    if (model.drops[table].endTs === Infinity) return
    const hasRows = model.latest.tables[table].size > 0
    const { answer, ts } = this.ask({ drop: table }, () => this.db.dropTable(table))
    assert.ok(ts !== undefined || !hasRows)
    this.whenAnswered(answer, (result) => {
      if (result.code === 'MVCC_CLOSED') return
      assert.equal(result, ts !== undefined)
      assert.equal(model.drops[table].doomed.size, 0)
      if (result) model.drops[table].endTs = model.latest.ts
    })
  }

  clear(table = this.table(), range = this.operations.range()) {
    const { model } = this
    if (model.clearing) return
    const { ts, tables } = model.latest
    const deleted = []
    model.clearing = { table, range, deleted }
    this.whenAnswered(this.tables[table].clear(range), (result) => {
      model.clearing = undefined
      const metDrop = model.drops[table].endTs > ts
      if (result.code === 'MVCC_CLOSED' || (metDrop && result.code === 'MVCC_INVALID_ARGUMENT')) return
      assert.equal(result, deleted.length)
      assert.ok(result <= (range.limit ?? Infinity))
      if (result === range.limit) return
      // A row that was written meanwhile may stay.
      const isLeft = ({ key }) => model.latest.tables[table].get(key) === tables[table].get(key)
      assert.deepEqual(select(tables[table], { range: { ...range, limit: undefined } }).filter(isLeft), [])
    })
  }

  upkeep() {
    this.store.upkeep()
  }

  async sweep() {
    await this.settle()
    // The first may only join one that began at an earlier time.
    await this.store.doChores()
    await this.store.doChores()
    for (const table of TABLES) {
      const rows = this.model.latest.tables[table]
      assert.deepEqual(rows, liveAt(rows, this.clock.time))
      const listed = this.tables[table].indexes().map(({ name, state }) => `${name} ${state}`)
      assert.deepEqual(listed, [...this.model.indexes[table].keys()].map((name) => `${name} ready`).sort())
    }
    assert.deepEqual([this.db.stats().backgroundError, ...this.db.checkInvariants()], [undefined])
  }

  async readFeed(table = this.table()) {
    const feed = this.feeds[table]
    for (const { ts, changes } of this.model.commits.filter((commit) => commit.ts > feed.after)) {
      feed.after = ts
      const expected = changes
        .filter((change) => change.table === table)
        .map(({ key, row, expired }) => ({ key, value: row?.value, ...(expired && { expired }) }))
      if (expected.length === 0) continue
      const { value } = await feed.real.next()
      const byKey = (a, b) => (a.key < b.key ? -1 : 1)
      assert.deepEqual([value.commitTs, value.changes.sort(byKey)], [ts, expected.sort(byKey)])
      if (expected.some(({ expired }) => expired)) this.reached.add('expired in a feed')
    }
  }

  async rewindFeed(table = this.table()) {
    const past = this.random.pick(this.readableCommits(this.openedTs))
    if (past === undefined) return
    const old = this.feeds[table]
    this.feeds[table] = this.#feedAfter(table, past.ts)
    await old.real.return()
  }

  async checkpoint() {
    await this.db.checkpoint()
    if (this.store.engine.derived.trees.recent.indexes.length > 0)
      this.reached.add('a recent tree of entries')
  }

  async gc() {
    for (const table of TABLES) if (this.random.chance(0.7)) await this.readFeed(table)
    await this.db.gc(this.random.chance(0.5) ? Infinity : this.random.below(this.db.nextTs))
  }

  /** Builds, drops and `clear` are cut short. Without a checkpoint, the next open replays the log. */
  async reopen() {
    if (this.path === undefined) return
    const replays = this.random.chance(0.5)
    while (replays && this.db.stats().pendingCommits > 0) await tick()
    await (replays ? this.store.abandon() : this.db.close())
    await this.settle()
    await this.open()
  }

  async run(stepCount) {
    const steps = Object.entries(WEIGHTS).flatMap(([name, weight]) => Array(weight).fill(name))
    await this.open()
    this.createIndex('a', 'email')
    for (let step = 0; step < stepCount && !this.failure; step++) await this[this.random.pick(steps)]()
    if (this.failure) throw this.failure
    await this.sweep()
    for (const table of TABLES) await this.readFeed(table)
    await this.db.close()
    if (this.failure) throw this.failure
    for (const { changes } of this.model.commits) for (const { cause } of changes) this.reached.add(cause)
  }

  #followCommits(store) {
    const append = store.append.bind(store)
    store.append = (record) => {
      try {
        if ('ts' in record) this.model.follow(record.ts, this.clock.time, placesIn(record), this.request)
      } catch (error) {
        this.fail(error)
      }
      append(record)
    }
  }

  #feedAfter(table, after) {
    return { real: this.tables[table].changes({ after }), after }
  }

  #build(table, index) {
    const { model } = this
    const { name } = index
    const startTs = model.latest.ts
    this.whenAnswered(this.tables[table].createIndex(name, INDEXES[name]), (result) => {
      const wasDropped = model.indexes[table].get(name) !== index
      if (result.code === 'MVCC_CLOSED' || (wasDropped && result.code === 'MVCC_NOT_FOUND')) return
      if (result.code === 'MVCC_CONSTRAINT' && index.hadDuplicates) {
        if (!wasDropped) model.indexes[table].delete(name)
        return this.reached.add('a build that met duplicates')
      }
      assert.ifError(result.code && result)
      if (wasDropped) return
      assert.deepEqual(duplicatesIn(model.latest.tables[table], name), [])
      index.readyTs = Math.min(index.readyTs, this.store.engine.durableTs)
      if (model.changesAfter(startTs, table).length > 0) this.reached.add('a build beside commits')
    })
  }
}
