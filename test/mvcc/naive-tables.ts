/**
 * Keyspaces with indexes and deadlines, as a whole copy of the rows for each commit.
 *
 * The store also commits by itself, at times of its choosing: sweeps, and the slices of a build, a drop or a `clear`.
 * So this model is told which keys each commit wrote, and fails unless the contract allows every one of them.
 */
import assert from 'node:assert/strict'
import { duplicatesIn, hasExpired, liveAt, withinBounds, withWrites } from '../support/naive-rows.js'

export const TABLES = ['', 'a', 'ab']

export const forEachTable = (make) => Object.fromEntries(TABLES.map((table) => [table, make(table)]))

export class NaiveTables {
  commits = [{ ts: 0, clock: 0, tables: forEachTable(() => new Map()), changes: [] }]
  /** By table and name. One is being built from `declaredTs` on, and is known to be ready at `readyTs`. */
  indexes = forEachTable(() => new Map())
  /** The last drop of each table. It began at `ts`, has ended by `endTs`, and has yet to delete `doomed`. */
  drops = forEachTable(() => ({ ts: 0, endTs: 0, doomed: new Map() }))
  /** The `clear` that is under way, and the keys that it has deleted. */
  clearing

  get latest() {
    return this.commits.at(-1)
  }

  at(snapshotTs) {
    return this.commits.findLast(({ ts }) => ts <= snapshotTs)
  }

  rowsSeenBy({ snapshotTs, clock, writes }, table) {
    return liveAt(withWrites(this.at(snapshotTs).tables[table], writes[table]), clock)
  }

  changesAfter(snapshotTs, table) {
    return this.commits
      .slice(this.commits.lastIndexOf(this.at(snapshotTs)) + 1)
      .flatMap(({ changes }) => changes.filter((change) => change.table === table))
  }

  /** The codes with which a read of an index may fail, and `'answer'` if it need not. */
  outcomesOfIndexRead(table, name, snapshotTs) {
    const index = this.indexes[table].get(name)
    if (index === undefined) return ['MVCC_NOT_FOUND']
    return [
      ...(snapshotTs >= index.declaredTs ? ['answer'] : []),
      ...(snapshotTs < index.readyTs ? ['MVCC_SNAPSHOT_TOO_OLD'] : []),
      ...(index.readyTs === Infinity && index.hadDuplicates ? ['MVCC_NOT_FOUND'] : []),
    ]
  }

  /** How a commit at snapshot isolation may end: `'committed'`, a reason, or an error's code. */
  outcomesOfCommit({ snapshotTs, writes }, clock) {
    const tables = TABLES.filter((table) => writes[table].size > 0)
    const isLate = (table) =>
      this.drops[table].ts > snapshotTs ||
      this.changesAfter(snapshotTs, table).some(({ key }) => writes[table].has(key))
    if (tables.some(isLate)) return ['write-write']
    const broken = tables.flatMap((table) => {
      const rows = this.rowsSeenBy({ snapshotTs: Infinity, clock, writes }, table)
      return [...this.indexes[table].values()].filter(({ name }) =>
        duplicatesIn(rows, name).some((key) => writes[table].has(key)),
      )
    })
    const drops = tables.map((table) => this.drops[table])
    const mustFail =
      broken.some(({ readyTs }) => readyTs < Infinity) || drops.some(({ doomed }) => doomed.size)
    return [
      ...(mustFail ? [] : ['committed']),
      ...(broken.length > 0 ? ['constraint'] : []),
      ...(drops.some(({ endTs }) => endTs > snapshotTs) ? ['write-write'] : []),
      ...(drops.some(({ endTs }) => endTs === Infinity) ? ['MVCC_INVALID_ARGUMENT'] : []),
    ]
  }

  /** `written` is what the store wrote. `writes` or `drop` is what it was asked to do, if anything. */
  follow(ts, clock, written, { writes, drop } = {}) {
    const tables = { ...this.latest.tables }
    const changes = written.map((place) => this.#judge(place, clock, writes))
    for (const { table, key, row } of changes) tables[table] = withWrites(tables[table], [[key, row]])
    for (const table of writes ? TABLES : []) {
      const stored = changes.filter((change) => change.table === table).map(({ key }) => key)
      for (const key of writes[table].keys()) assert.ok(stored.includes(key), `the write of ${key} is lost`)
    }
    if (drop !== undefined) {
      this.drops[drop] = { ts, endTs: Infinity, doomed: new Map(tables[drop]) }
      this.indexes[drop].clear()
      tables[drop] = new Map()
    }
    this.commits.push({ ts, clock, tables, changes })
    for (const table of TABLES) this.#checkUnique(table, clock)
  }

  #judge({ table, key, isDelete }, clock, writes) {
    const { doomed } = this.drops[table]
    const before = this.latest.tables[table].get(key) ?? doomed.get(key)
    const expired = isDelete && hasExpired(before, clock)
    if (writes?.[table].has(key)) {
      const row = writes[table].get(key)
      // A row that has expired by its commit need not be stored.
      if (!hasExpired(row, clock)) assert.equal(isDelete, row === undefined)
      return { table, key, row: isDelete ? undefined : row, expired, cause: 'write' }
    }
    assert.ok(isDelete, `nobody put ${key}`)
    const deletion = (cause) => ({ table, key, row: undefined, expired, cause })
    if (doomed.delete(key)) return deletion('drop')
    if (expired) return deletion(writes ? 'takeover' : 'sweep')
    const { clearing } = this
    const isCleared = !writes && clearing?.table === table && before !== undefined
    assert.ok(isCleared && withinBounds(new Map([[key, before]]), clearing).length, `nobody deleted ${key}`)
    clearing.deleted.push(key)
    return deletion('clear')
  }

  /** A ready index holds of expired rows too, since the clock may go back. */
  #checkUnique(table, clock) {
    const rows = this.latest.tables[table]
    for (const index of this.indexes[table].values()) {
      if (index.readyTs < Infinity) assert.deepEqual(duplicatesIn(rows, index.name), [])
      else index.hadDuplicates ||= duplicatesIn(liveAt(rows, clock), index.name).length > 0
    }
  }
}
