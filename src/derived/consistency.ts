/**
 * Checks that the derived entries of the newest commit are exactly those that follow from its rows.
 *
 * An index and its rows are in different orders, so each is read once into a digest. Only if the two differ are
 * entries looked up one by one, to name the rows.
 */
import type { Bytes } from '../bytes.js'
import { MvccError } from '../errors.js'
import type { Engine } from '../mvcc/engine.js'
import { contains, type KeyRange, onlyKey, union } from '../mvcc/key-range.js'
import { SetDigest } from '../mvcc/set-digest.js'
import { decodeNumber, NUMBER_BYTES } from '../mvcc/sortable-number.js'
import { Version } from '../mvcc/version.js'
import type { State } from '../mvcc/versions/state.js'
import type { Catalog } from './catalog.js'
import { Derivation } from './derivation.js'
import { CATALOG, CLOCK, DEADLINES, deadlineKey, INDEXES, QUEUE, queueKey, readQueueKey } from './layout.js'
import { rowTitle, showKey } from './row-title.js'
import { StoredIndex } from './stored-index.js'

/** Each step is a fault in words, or `undefined` for a place where the caller may pause. */
export type Check = Generator<string | undefined, void, void>

interface Subject {
  readonly rows: State
  readonly derived: State
  readonly catalog: Catalog
}

/** Entries that repeat, in another order, what their sources say. */
interface Listing {
  readonly title: string
  readonly entries: KeyRange
  sources(): Iterable<Version>
  /** The entries that follow from a source, or why there can be none. */
  entriesOf(source: Version): Entry[] | string
  /** It may throw if the entry is malformed. */
  rowOf(entry: Version): Bytes
  sourceOf(row: Bytes): Version | undefined
}

interface Entry {
  readonly key: Bytes
  readonly value: Bytes | undefined
}

/** Nothing may be committed or checkpointed until it ends. */
export function* findInconsistencies(engine: Engine): Check {
  const catalog = Derivation.find(engine)?.catalog
  if (catalog === undefined) return
  for (const store of [engine.store, engine.derived]) for (const _ of store.sortIn()) yield
  const ts = engine.pending.orderedTs
  const subject = { rows: engine.store.at(ts), derived: engine.derived.at(ts), catalog }
  const indexes = catalog.items.filter((item) => item instanceof StoredIndex)
  yield* checkCatalog(subject)
  yield* checkOtherKeys(subject, indexes)
  yield* checkDeadlines(subject)
  yield* checkListing(subject, queueListing(subject))
  // A dropped index has whatever entries are not yet removed.
  for (const index of indexes)
    if (!index.record.dropped) yield* checkListing(subject, indexListing(subject, index))
}

function* scan(state: State, range: KeyRange): Generator<Version> {
  const cursor = state.scan(range, false)
  for (let version = cursor.next(); version !== undefined; version = cursor.next()) yield version
}

function* checkCatalog({ derived, catalog }: Subject): Check {
  const unseen = new Map(catalog.items.map((item) => [item.key, item]))
  for (const { key, ts } of scan(derived, CATALOG)) {
    const item = unseen.get(key)
    unseen.delete(key)
    if (item?.ts !== ts) yield `the catalog in memory lacks the entry ${showKey(key)} of commit ${ts}`
    else if (item instanceof StoredIndex && !item.record.dropped) {
      const isAlone = catalog.index(item.record.keyspace, item.record.name) === item
      yield isAlone ? undefined : `the ${item.title} is defined twice`
    }
  }
  for (const key of unseen.keys())
    yield `the catalog in memory has an entry ${showKey(key)} that is not stored`
}

function* checkOtherKeys({ derived }: Subject, indexes: readonly StoredIndex[]): Check {
  const clock = derived.peek(CLOCK)?.value
  if (clock !== undefined && clock.length !== NUMBER_BYTES) yield 'the recorded clock is malformed'
  const known = union([CATALOG, onlyKey(CLOCK), DEADLINES, QUEUE, ...indexes.map(({ entries }) => entries)])
  for (let at = 0; at <= known.length; at++) {
    const gap = { low: at === 0 ? '' : (known[at - 1].high as Bytes), high: known.at(at)?.low }
    for (const { key } of scan(derived, gap))
      yield `the derived entry ${showKey(key)} is of no known ${key.startsWith(INDEXES.low) ? 'index' : 'kind'}`
  }
}

function* checkDeadlines({ rows, derived, catalog }: Subject): Check {
  for (const entry of scan(derived, DEADLINES)) {
    const row = entry.key.slice(DEADLINES.low.length)
    const fault = deadlineFault(entry, rows.peek(row), catalog.deadlines.has(row))
    yield fault && `the deadline of ${rowTitle(row)} ${fault}`
  }
}

function deadlineFault(entry: Version, row: Version | undefined, isMarked: boolean): string | undefined {
  if (entry.valueLength !== NUMBER_BYTES) return 'is malformed'
  if (row === undefined || row.isTombstone) return 'has no row'
  if (row.ts !== entry.ts) return `is of commit ${entry.ts}, but the row is of commit ${row.ts}`
  return isMarked ? undefined : 'lies outside the ranges that the catalog marks, so it is ignored'
}

function queueListing({ derived }: Subject): Listing {
  return {
    title: 'queue of deadlines',
    entries: QUEUE,
    sources: () => scan(derived, DEADLINES),
    entriesOf({ key, value }) {
      if (value?.length !== NUMBER_BYTES) return []
      return [{ key: queueKey(decodeNumber(value, 0), key.slice(DEADLINES.low.length)), value: '' }]
    },
    rowOf: ({ key }) => readQueueKey(key).row,
    sourceOf: (row) => derived.peek(deadlineKey(row)),
  }
}

function indexListing({ rows }: Subject, index: StoredIndex): Listing {
  return {
    title: index.title,
    entries: index.entries,
    sources: () => scan(rows, index.record.rows),
    entriesOf(version) {
      const row = version.key
      const value = index.hasReached(row) ? index.decode(version) : undefined
      try {
        return index
          .keysOf(value)
          .map((key) => ({ key: index.entryKey(key, row), value: index.entryValue(row) }))
      } catch (error) {
        if (error instanceof MvccError) return `the ${index.title} cannot hold the key of ${rowTitle(row)}`
        throw error
      }
    },
    rowOf: (entry) => index.rowAt(index.positionOfEntry(entry)),
    sourceOf: (row) => (contains(index.record.rows, row) ? rows.peek(row) : undefined),
  }
}

function* checkListing(subject: Subject, listing: Listing): Check {
  const [expected, stored] = [new SetDigest(), new SetDigest()]
  const memberOf = ({ key, value }: Entry): string => `${key.length} ${key}${value}`
  for (const source of listing.sources()) {
    const entries = listing.entriesOf(source)
    if (typeof entries !== 'string') for (const entry of entries) expected.add(memberOf(entry))
    yield typeof entries === 'string' ? entries : undefined
  }
  for (const entry of scan(subject.derived, listing.entries)) {
    stored.add(memberOf(entry))
    yield
  }
  if (!stored.equals(expected)) yield* nameDifferences(subject, listing, stored.count)
}

function* nameDifferences({ derived }: Subject, listing: Listing, storedCount: number): Check {
  const entriesOf = (source: Version | undefined): Entry[] => {
    const entries = source === undefined ? [] : listing.entriesOf(source)
    return typeof entries === 'string' ? [] : entries
  }
  let unexplained = storedCount
  for (const source of listing.sources()) {
    for (const { key, value } of entriesOf(source)) {
      if (derived.peek(key)?.value === value) unexplained--
      else yield `the ${listing.title} lacks an entry for ${ownerTitle(listing, Version.of(key, 0, value))}`
    }
    yield
  }
  for (const entry of scan(derived, listing.entries)) {
    if (unexplained === 0) return
    const row = ownerOf(listing, entry)
    const wanted = row === undefined ? [] : entriesOf(listing.sourceOf(row))
    if (wanted.some(({ key, value }) => key === entry.key && value === entry.value)) yield
    else {
      unexplained--
      yield `the ${listing.title} has a wrong entry for ${ownerTitle(listing, entry)}`
    }
  }
}

function ownerOf(listing: Listing, entry: Version): Bytes | undefined {
  try {
    return listing.rowOf(entry)
  } catch (error) {
    if (error instanceof MvccError) return undefined
    throw error
  }
}

function ownerTitle(listing: Listing, entry: Version): string {
  const row = ownerOf(listing, entry)
  return row === undefined ? `no row, at ${showKey(entry.key)}` : rowTitle(row)
}
