import type { Bytes } from '../bytes.js'
import type { Engine } from './engine.js'
import { commitAfter, keysOf } from './history/commits.js'
import { storedVersions } from './history/history-scan.js'
import { ALL_KEYS } from './key-range.js'
import { HOLD_COLLECTION } from './transactions/snapshots.js'
import type { Version } from './version.js'
import { FIRST } from './versions/memtable/entries.js'
import type { VersionStore } from './versions/version-store.js'

const MAX_VIOLATIONS = 100

function show(key: Bytes): string {
  return `key 0x${Buffer.from(key.slice(0, 64), 'latin1').toString('hex')}`
}

type Check = (engine: Engine) => Iterable<string | undefined>

/** What is wrong with the engine's state, in words. It reads every version. `checkMeaning` is the deriver's part. */
export function findViolations(engine: Engine, checkMeaning: Check): string[] {
  const found: string[] = []
  for (const check of [
    timestampViolations,
    rowViolations,
    commitViolations,
    derivedViolations,
    checkMeaning,
  ]) {
    for (const violation of check(engine))
      if (violation !== undefined && found.push(violation) === MAX_VIOLATIONS) return found
  }
  return found
}

function* rowViolations({ store, oracle }: Engine): Generator<string> {
  yield* memtableViolations(store)
  yield* chainViolations(store, oracle.last)
}

function* derivedViolations({ derived, deriver, oracle }: Engine): Generator<string> {
  if (derived.isEmpty) return
  if (deriver === undefined) yield 'there are derived entries, but commits do not maintain them'
  for (const violations of [memtableViolations(derived), chainViolations(derived, oracle.last)])
    for (const violation of violations) yield `among the derived entries, ${violation}`
}

function* timestampViolations({ collector, pending, oracle, snapshots }: Engine): Generator<string> {
  const { horizon, purgeHorizon } = collector.retention
  const ascending: [string, number][] = [
    ['the tombstone horizon', purgeHorizon],
    ['the collection horizon', horizon],
    ['the last synced commit', pending.syncedTs],
    ['the last acknowledged commit', pending.acknowledgedTs],
    ['the last ordered commit', pending.orderedTs],
    ['the oracle', oracle.last],
  ]
  for (let i = 1; i < ascending.length; i++) {
    const [[lowName, low], [highName, high]] = [ascending[i - 1], ascending[i]]
    if (low > high) yield `${lowName} (${low}) is past ${highName} (${high})`
  }
  for (const { ts } of snapshots.pins) {
    if (ts !== HOLD_COLLECTION && ts < horizon) {
      yield `the collection horizon (${horizon}) is past an open snapshot (${ts})`
    }
  }
}

function* memtableViolations(store: VersionStore): Generator<string> {
  for (const memtable of store.memtables) {
    const { entries } = memtable
    for (let entry = FIRST + 1; entry < entries.end; entry++) {
      const [before, ts] = [entries.ts(entry - 1), entries.ts(entry)]
      if (ts < before) yield `a memtable took a version at ${ts} after one at ${before}`
    }
    const versions = memtable.versions(ALL_KEYS)
    let listed = 0
    while (versions.next() !== undefined) listed++
    if (listed !== entries.count) yield `a memtable took ${entries.count} versions, but lists ${listed}`
  }
}

function* chainViolations(store: VersionStore, lastTs: number): Generator<string> {
  const versions = storedVersions(store, ALL_KEYS)
  let previous: Version | undefined
  for (let version = versions.next(); version !== undefined; version = versions.next()) {
    const { key, ts } = version
    if (ts < 1 || ts > lastTs) yield `${show(key)} has a version at ${ts}, outside 1 to ${lastTs}`
    if (previous !== undefined && previous.key > key) yield `${show(key)} is out of order`
    else if (previous?.key === key && previous.ts >= ts) {
      yield `${show(key)} has a version at ${ts} after one at ${previous.ts}`
    } else if (store.peek(key, ts)?.ts !== ts) yield `a read of ${show(key)} misses its version at ${ts}`
    previous = version
  }
}

/** Whatever was committed after the horizon may be what an open snapshot reads, so all of it must be there. */
function* commitViolations({ store, collector }: Engine): Generator<string> {
  for (
    let commit = commitAfter(store, collector.oldestReadableTs);
    commit;
    commit = commitAfter(store, commit.ts)
  ) {
    for (const key of keysOf(store, commit, ALL_KEYS)) {
      if (store.peek(key, commit.ts)?.ts !== commit.ts) {
        yield `${show(key)} has lost its version at ${commit.ts}, which a snapshot may still read`
      }
    }
  }
}
