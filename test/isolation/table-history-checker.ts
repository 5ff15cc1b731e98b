/**
 * Judges a recorded history of a table with indexes and deadlines, on plain maps. It shares no code with the store.
 *
 * Every transaction must have read its snapshot, by the clock at its start. A committed serializable one must read
 * the same again at its place in the order, by the clock at its commit. Each refusal must have a cause.
 */
import assert from 'node:assert/strict'
import {
  duplicatesIn,
  hasExpired,
  INDEXES,
  liveAt,
  read,
  withinBounds,
  withWrites,
  writesOf,
} from '../support/naive-rows.js'

const isWrite = ({ kind }) => ['put', 'delete', 'clear'].includes(kind)
const isRead = ({ kind }) => !['put', 'delete', 'savepoint', 'rollback'].includes(kind)
const isUnique = (index) => INDEXES[index].unique
const deletesOf = (keys) => new Map(keys.map((key) => [key, undefined]))

/** Runs a transaction alone on the live `rows`. It judges its own writes by the clock at its start. */
function replay(rows, { operations, startClock }) {
  const results = []
  let [writes, saved] = [new Map(), undefined]
  for (const operation of operations) {
    const own = [...writes].map(([key, row]) => [key, hasExpired(row, startClock) ? undefined : row])
    const seen = withWrites(rows, own)
    if (isRead(operation)) results.push(read(seen, operation))
    if (isWrite(operation)) writes = new Map([...writes, ...writesOf(seen, operation)])
    if (operation.kind === 'savepoint') saved = writes
    if (operation.kind === 'rollback') writes = saved
  }
  return { results, writes }
}

/** Throws at the first fault. Gives what occurred, for the test to see what it covered. */
export function checkTableHistory({ indexes, events, final, finalClock }) {
  const reached = new Set()
  // The stored rows after each event, expired ones included, and what the event wrote.
  const steps = [{ rows: new Map(), writes: new Map(), rebuilt: [] }]
  for (const [at, event] of events.entries()) {
    const { rows } = steps.at(-1)
    try {
      const writes =
        event.kind === 'commit' ? checkCommit(event, steps, indexes, reached) : choreWrites(event, rows)
      steps.push({ rebuilt: [], ...event, rows: withWrites(rows, writes), writes })
    } catch (error) {
      const lines = events.slice(0, at + 1).map((each, line) => `${line}: ${JSON.stringify(each)}`)
      error.message += `\nin the last of these events, with the indexes ${indexes}:\n${lines.join('\n')}`
      throw error
    }
  }
  const rows = liveAt(steps.at(-1).rows, finalClock)
  for (const scan of final)
    assert.deepEqual(scan.result, read(rows, scan), 'the final state is not the replay')
  return reached
}

/** A unique index cannot be built over expired rows, which may share keys, so its build sweeps too. */
function choreWrites({ kind, rebuilt, clock }, rows) {
  const sweeps = kind === 'sweep' || rebuilt.some(isUnique)
  const goes = (key) => kind === 'dropTable' || (sweeps && hasExpired(rows.get(key), clock))
  return deletesOf([...rows.keys()].filter(goes))
}

/** Gives what the commit wrote. */
function checkCommit(record, steps, indexes, reached) {
  const { isolation, beganAt, startClock, clock, operations, conflicts } = record
  const [snapshot, latest, since] = [steps[beganAt], steps.at(-1), steps.slice(beganAt + 1)]
  const { results, writes } = replay(liveAt(snapshot.rows, startClock), record)
  const observed = operations.filter(isRead).map(({ result }) => result)
  assert.deepEqual(observed, results, 'it did not read its snapshot')

  const listed = (...types) => conflicts.filter(({ type }) => types.includes(type))
  const overwritten = [...writes.keys()].filter((key) => since.some((step) => step.writes.has(key))).sort()
  const writeWrite = listed('write-write').map(({ key }) => key)
  if (since.some(({ kind }) => kind === 'dropTable')) {
    // A table that nobody has written yet is not there to be dropped.
    const wasThere = indexes.length > 0 || snapshot.rows.size > 0
    if (wasThere) assert.equal(writeWrite.length > 0, writes.size > 0, 'it wrote across a drop')
  } else assert.deepEqual(writeWrite, overwritten, 'the first committer must win')
  if (writeWrite.length > 0) return new Map()

  const stale = listed('read-write', 'phantom')
  if (stale.length > 0) {
    const cause = isolation === 'serializable' && causeOfStaleRead(record, steps)
    assert.ok(cause, 'it was aborted for nothing')
    reached.add(`${stale[0].type} from ${cause}`)
    return new Map()
  }

  const outcome = liveAt(withWrites(latest.rows, writes), clock)
  const broken = indexes.filter((index) => duplicatesIn(outcome, index).length > 0)
  const named = new Set(listed('constraint').map(({ constraint }) => constraint))
  assert.deepEqual(named, new Set(broken), 'exactly the unique indexes with duplicates must refuse it')
  if (broken.length > 0) {
    const onItsSnapshot = liveAt(withWrites(snapshot.rows, writes), clock)
    if (duplicatesIn(onItsSnapshot, broken[0]).length === 0) reached.add(`a unique race under ${isolation}`)
    return new Map()
  }

  if (isolation === 'serializable') {
    const serial = replay(liveAt(latest.rows, clock), record)
    assert.deepEqual(serial, { results, writes }, 'it does something else at its place in the commit order')
  }
  const before = liveAt(latest.rows, clock)
  const needsTheOthers = (write) =>
    indexes.some((index) => duplicatesIn(withWrites(before, [write]), index).length)
  if (writes.size > 1 && [...writes].every(needsTheOthers)) reached.add(`a swap under ${isolation}`)
  return withTakeovers(latest.rows, writes, indexes.filter(isUnique), clock, reached)
}

/** Under a unique index, a row that expires by its commit is not stored, and an expired one makes way. */
function withTakeovers(rows, writes, uniqueIndexes, clock, reached) {
  if (uniqueIndexes.length === 0) return writes
  const stored = new Map([...writes].map(([key, row]) => [key, hasExpired(row, clock) ? undefined : row]))
  const holders = uniqueIndexes
    .flatMap((index) => duplicatesIn(withWrites(rows, stored), index))
    .filter((key) => !writes.has(key))
  if (holders.length > 0) reached.add('a takeover')
  return new Map([...stored, ...deletesOf(holders)])
}

/** The store may be cautious, but only about rows that a read could have met, or about the table as a whole. */
function causeOfStaleRead({ beganAt, startClock, clock, operations }, steps) {
  const [snapshot, since] = [steps[beganAt], steps.slice(beganAt + 1)]
  const reads = operations.filter(isRead)
  const isWrittenSince = (key) => since.some(({ writes }) => writes.has(key))
  const keysMetBy = (operation) =>
    operation.index === undefined && operation.range === undefined
      ? [operation.key]
      : [snapshot, ...since].flatMap(({ rows }) => withinBounds(rows, operation).map(({ key }) => key))
  const changed = reads.find((operation) => keysMetBy(operation).some(isWrittenSince))
  if (changed) return changed.index ? 'an index' : 'the rows'
  const hidEntries = (operation) => isWrite(operation) && isWrittenSince(operation.key)
  if (reads.some(({ index }) => index && isUnique(index)) && operations.some(hidEntries)) return 'a rollback'
  const crossesDeadline = (key) =>
    hasExpired(snapshot.rows.get(key), startClock) !== hasExpired(snapshot.rows.get(key), clock)
  if (reads.flatMap(keysMetBy).some(crossesDeadline))
    return clock > startClock ? 'expiry' : 'a clock set back'
  if (reads.length > 0 && since.some(({ kind }) => kind === 'dropTable')) return 'a dropped table'
  if (reads.some(({ index }) => since.some(({ rebuilt }) => rebuilt.includes(index))))
    return 'a dropped index'
  const hasDeadline = ({ writes }) => [...writes.values()].some((row) => row?.deadline !== undefined)
  const sinceDrop = steps.findLastIndex(({ kind }) => kind === 'dropTable') + 1
  const isFirstDeadline = since.some(hasDeadline) && !steps.slice(sinceDrop, beganAt + 1).some(hasDeadline)
  return isFirstDeadline && reads.some(({ index, range }) => index ?? range) && 'the first deadline'
}
