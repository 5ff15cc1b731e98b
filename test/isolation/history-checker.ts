/**
 * Judges a recorded history on a plain map. It shares no code with the store.
 *
 * Commits are replayed one at a time. Every transaction must have read its snapshot, and a committed
 * serializable one must read the same again at its place in the order. Each refusal must have a cause.
 */
import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'

export const PREDICATES = {
  even: (value) => value % 2 === 0,
  large: (value) => value > 8,
  byKey: (value, key) => key.length === value % 3,
  throwing: (value) => value < 4 || value.no.such.field,
}

function matches(name, { key, value }) {
  return name === 'throwing' ? value < 4 : PREDICATES[name](value, key)
}

/** The keys are ASCII, so strings compare as their bytes do. */
function entriesIn(state, { gt, gte, lt, lte, prefix = '', reverse }) {
  const isInside = (key) => key.startsWith(prefix) && !(key <= gt || key < gte || key >= lt || key > lte)
  const keys = [...state.keys()].filter(isInside).sort()
  return (reverse ? keys.reverse() : keys).map((key) => ({ key, value: state.get(key) }))
}

function read(state, { kind, key, range, predicate, stopAfter = Infinity }) {
  if (kind === 'get' || kind === 'has') return state[kind](key)
  const entries = entriesIn(state, range)
    .filter((entry) => kind !== 'where' || matches(predicate, entry))
    .slice(0, Math.min(range.limit ?? Infinity, stopAfter))
  if (kind === 'count') return entries.length
  return kind === 'keys' ? entries.map((entry) => entry.key) : entries
}

/** Runs a transaction alone. `seen` is what each read learns, and `keysRead` the keys not its own. */
function replay(before, operations) {
  const [state, written, keysRead, results, seen] = [new Map(before), new Set(), new Set(), [], []]
  for (const operation of operations) {
    const { kind, key, value } = operation
    if (kind === 'write') {
      if (value === undefined) state.delete(key)
      else state.set(key, value)
      written.add(key)
      continue
    }
    const result = read(state, operation)
    results.push(result)
    // A count stands for the keys it counted.
    seen.push(kind === 'count' ? read(state, { ...operation, kind: 'keys' }) : result)
    const keys = kind === 'scan' || kind === 'where' ? result.map((entry) => entry.key) : [key]
    for (const each of keys) if (each !== undefined && !written.has(each)) keysRead.add(each)
  }
  return { state, written, keysRead, results, seen }
}

/** Throws at the first fault. Gives the outcomes and conflicts that occurred, for the test to see what it covered. */
export function checkHistory({ initial, records, violations, final }) {
  assert.deepEqual(violations, [])
  // The state after each call to commit, and what that call wrote.
  const steps = [{ state: new Map(initial), written: new Set(), commitTs: 0 }]
  for (const [index, record] of records.entries()) {
    try {
      steps.push(checkRecord(record, steps))
    } catch (error) {
      error.message += `\nin transaction ${index}: ${JSON.stringify(record)}`
      throw error
    }
  }
  assert.deepEqual(final, entriesIn(steps.at(-1).state, {}), 'the final state is not that of the replay')
  return records.flatMap(({ outcome }) => outcome.conflicts?.map(({ type }) => type) ?? 'committed')
}

function checkRecord({ isolation, readOnly, beganAt, snapshotTs, operations, outcome }, steps) {
  const latest = steps.at(-1)
  const unchanged = { ...latest, written: new Set() }
  const observed = operations.filter(({ kind }) => kind !== 'write').map(({ result }) => result)
  const snapshot = readOnly ? steps.findLast(({ commitTs }) => commitTs <= snapshotTs) : steps[beganAt]
  const { written, keysRead, results, seen } = replay(snapshot.state, operations)
  assert.deepEqual(observed, results, 'it did not read its snapshot')
  if (written.size === 0) {
    assert.deepEqual(
      outcome,
      { committed: true, commitTs: undefined },
      'it wrote nothing, so it must succeed',
    )
    return unchanged
  }

  const since = steps.slice(beganAt + 1)
  const overwritten = (keys) => [...keys].filter((key) => since.some((step) => step.written.has(key))).sort()
  const listed = (type) =>
    (outcome.conflicts ?? []).filter((each) => each.type === type).map(({ key }) => key)
  const serial = replay(latest.state, operations)
  const isSerializable = isolation === 'serializable'
  if (outcome.committed && isSerializable) {
    assert.deepEqual(observed, serial.results, 'it reads something else at its place in the commit order')
  }
  assert.deepEqual(listed('write-write'), overwritten(written), 'the first committer must win')
  assert.deepEqual(listed('read-write'), isSerializable ? overwritten(keysRead) : [], 'wrong stale reads')
  if (outcome.committed) {
    assert.ok(outcome.commitTs > latest.commitTs, 'commits are not in the order of the calls')
    return { state: serial.state, written, commitTs: outcome.commitTs }
  }
  for (const { key, conflictingTs } of outcome.conflicts) {
    assert.equal(conflictingTs, since.findLast((step) => step.written.has(key))?.commitTs, 'wrong culprit')
  }
  if (outcome.reason === 'phantom') {
    assert.ok(isSerializable && !isDeepStrictEqual(serial.seen, seen), 'it was aborted for nothing')
  }
  return unchanged
}
