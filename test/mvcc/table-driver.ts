import assert from 'node:assert/strict'
import { setImmediate as tick } from 'node:timers/promises'
import { Random } from '../../tools/crash/random.js'
import { INDEXES, read, writesOf } from '../support/naive-rows.js'
import { RowOperations, TestClock } from '../support/row-operations.js'
import { forEachTable, NaiveTables, TABLES } from './naive-tables.js'

const noWrites = () => forEachTable(() => new Map())
const copyOf = (writes) => forEachTable((table) => new Map(writes[table]))

/** The reads, writes and transactions of the model test of indexes and deadlines. `ChoreDriver` adds the rest. */
export class TableDriver {
  model = new NaiveTables()
  clock = new TestClock()
  transactions = []
  scans = []
  /** Calls that have yet to be answered, and the first fault that an answer showed. */
  inFlight = new Set()
  failure
  /** What the call that is running has asked the store to commit. */
  request
  reached = new Set()

  constructor(seed) {
    this.random = new Random(seed)
    this.operations = new RowOperations(this.random, this.clock, this.random.pick([6, 12, 20]))
  }

  /** Gives `check` the value, or the error. */
  whenAnswered(promise, check) {
    const checked = promise
      .then(check, check)
      .catch((error) => this.fail(error))
      .finally(() => this.inFlight.delete(checked))
    this.inFlight.add(checked)
  }

  fail(error) {
    this.failure ??= error
  }

  /** Gives the call's promise, and the timestamp of the commit that it made at once, if it made one. */
  ask(request, call) {
    const before = this.model.latest
    this.request = request
    const answer = call()
    this.request = undefined
    return { answer, ts: this.model.latest === before ? undefined : this.model.latest.ts }
  }

  /** `real` is a transaction, or a constraint's reader. */
  keyspacesOf(real) {
    return (table) => (table === '' ? real : real.table(this.tables[table]))
  }

  /** A transaction, or the database itself. */
  reader() {
    if (this.transactions.length > 0 && this.random.chance(0.7)) return this.random.pick(this.transactions)
    const keyspace = (table) => this.tables[table]
    return { keyspace, snapshotTs: this.store.engine.durableTs, clock: this.clock.time, writes: noWrites() }
  }

  /** Mostly the same one, so that transactions meet. */
  table() {
    return this.random.chance(0.6) ? 'a' : this.random.pick(TABLES)
  }

  /** Now and then one that is not there. */
  indexesOf(table) {
    return this.random.chance(0.05) ? Object.keys(INDEXES) : [...this.model.indexes[table].keys()]
  }

  /** The commits from `oldestTs` on that `asOf` can read. */
  readableCommits(oldestTs = 0) {
    const from = Math.max(oldestTs, this.db.stats().oldestTs)
    return this.model.commits.filter(({ ts }) => ts >= from && ts <= this.store.engine.durableTs).slice(-60)
  }

  begin() {
    const { random } = this
    if (this.transactions.length >= 5) return
    const past = random.chance(0.25) ? random.pick(this.readableCommits()) : undefined
    const readOnly = past !== undefined || random.chance(0.2)
    // What a serializable writer may commit is left to the checked histories.
    const isolation = readOnly && random.chance(0.5) ? 'serializable' : 'snapshot'
    const real = this.db.begin({ readOnly, asOf: past?.ts, isolation })
    const view = { snapshotTs: real.snapshotTs, clock: past?.clock ?? this.clock.time, writes: noWrites() }
    this.transactions.push({ ...view, real, keyspace: this.keyspacesOf(real), readOnly, savepoints: [] })
    if (past !== undefined && past.clock > this.clock.time) this.reached.add('asOf ahead of the clock')
  }

  read(
    reader = this.reader(),
    table = this.table(),
    operation = this.operations.read(this.indexesOf(table), reader.real ? ['where'] : []),
  ) {
    const { kind, index, stopAfter } = operation
    const { snapshotTs, clock, writes } = reader
    const allowed = index ? this.model.outcomesOfIndexRead(table, index, snapshotTs) : ['answer']
    const expected = read(this.model.rowsSeenBy(reader, table), operation)
    const staysOpen = kind === 'scan' && !stopAfter && !reader.isCheck && this.scans.length < 4
    const context = () => JSON.stringify({ table, operation, snapshotTs, clock, writes: [...writes[table]] })
    let result: unknown
    try {
      result = this.operations[staysOpen ? 'start' : 'perform'](reader.keyspace(table), operation)
    } catch (error) {
      if (!allowed.includes(error.code)) throw new Error(context(), { cause: error })
      return this.reached.add(error.code)
    }
    if (!allowed.includes('answer')) assert.fail(`an index that is not there answered ${context()}`)
    if (staysOpen) return this.scans.push({ reader, operation, iterator: result, expected })
    try {
      assert.deepEqual(result, expected)
    } catch (error) {
      error.message += `\nin ${context()}`
      throw error
    }
    if (!index || !expected) return
    if (operation.after) this.reached.add('a cursor')
    if (writes[table].size > 0)
      this.reached.add(reader.isCheck ? 'an index in a constraint' : 'an index under own writes')
  }

  /** It goes on with the clock, the writes and the index that it began with. */
  advanceScan() {
    const scan = this.random.pick(this.scans)
    for (let steps = scan ? 1 + this.random.below(3) : 0; steps > 0; steps--) {
      const { done, value } = scan.iterator.next()
      assert.deepEqual(this.operations.withoutCursor(value, scan.operation), scan.expected.shift())
      if (done) this.scans = this.scans.filter((other) => other !== scan)
    }
  }

  write(writer = this.reader(), table = this.table(), operation = this.operations.write()) {
    if (writer.readOnly) return
    const rows = this.model.rowsSeenBy(writer, table)
    for (const [key, row] of writesOf(rows, operation)) writer.writes[table].set(key, row)
    const call = () => this.operations.start(writer.keyspace(table), operation)
    if (!writer.real) this.commit({ ...writer, snapshotTs: this.model.latest.ts }, call)
    else assert.equal(call(), operation.kind === 'clear' ? read(rows, operation) : undefined)
  }

  swap(writer = this.random.pick(this.transactions), table = this.table()) {
    const rows = writer ? [...this.model.rowsSeenBy(writer, table)] : []
    if (rows.length === 0) return
    const [[a, first], [b, second]] = [this.random.pick(rows), this.random.pick(rows)]
    this.write(writer, table, this.operations.put(a, second.value))
    this.read(writer, table)
    this.write(writer, table, this.operations.put(b, first.value))
  }

  clearInTransaction(writer = this.random.pick(this.transactions)) {
    if (writer) this.write(writer, this.table(), { kind: 'clear', range: this.operations.range() })
  }

  savepoint({ real, writes, savepoints } = this.reader()) {
    savepoints?.push({ real: real.savepoint(), writes: copyOf(writes) })
  }

  rollBack(transaction = this.reader()) {
    const { savepoints = [] } = transaction
    if (savepoints.length === 0) return
    savepoints.length = 1 + this.random.below(savepoints.length)
    savepoints.at(-1).real.rollback()
    transaction.writes = copyOf(savepoints.at(-1).writes)
  }

  /** The first reads take the write into the transaction's own entries, and the later ones must take it out. */
  writeAndRegret(transaction = this.random.pick(this.transactions), table = this.table()) {
    if (transaction === undefined) return
    const listIndexes = () => {
      for (const index of this.indexesOf(table))
        this.read(transaction, table, { kind: 'keys', index, range: {} })
    }
    // An index is read through own entries only while some write stands.
    this.write(transaction, table)
    this.savepoint(transaction)
    this.write(transaction, table)
    listIndexes()
    this.rollBack(transaction)
    listIndexes()
  }

  finish() {
    const [transaction] = this.transactions.splice(this.random.below(this.transactions.length), 1)
    if (transaction === undefined) return
    const { real, writes } = transaction
    this.scans = this.scans.filter(({ reader }) => reader !== transaction)
    if (this.random.chance(0.1) || TABLES.every((table) => writes[table].size === 0)) real.abort()
    else this.commit(transaction, () => real.commit())
  }

  commit(writer, call) {
    const allowed = this.model.outcomesOfCommit(writer, this.clock.time)
    const { answer, ts } = this.ask({ writes: writer.writes }, call)
    this.whenAnswered(answer, (result) => {
      const outcome = result === ts ? 'committed' : (result.conflicts?.[0].type ?? result.code)
      assert.ok(allowed.includes(outcome), `a commit ended in ${result}, and not ${allowed.join(' or ')}`)
      assert.equal(ts !== undefined, outcome === 'committed')
      this.reached.add(outcome)
    })
  }

  /** Adds or removes a constraint that passes, and reads the state that the commit would leave. */
  toggleConstraint() {
    const check = (real) => {
      const { writes } = this.request ?? {}
      if (writes === undefined) return
      const view = { snapshotTs: this.model.latest.ts, clock: this.clock.time, writes }
      try {
        for (const table of TABLES)
          this.read({ ...view, keyspace: this.keyspacesOf(real), isCheck: true }, table)
      } catch (error) {
        this.fail(error)
      }
    }
    this.removeConstraint = this.removeConstraint
      ? this.removeConstraint()
      : this.db.addConstraint('reads', check)
  }

  moveClock() {
    this.clock.move(this.random)
  }

  /** One slice of the store's own work. */
  turn() {
    return tick()
  }

  async settle() {
    while (this.inFlight.size > 0) await Promise.all(this.inFlight)
  }
}
