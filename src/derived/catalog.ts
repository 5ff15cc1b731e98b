/**
 * What the derived entries are about, as of the newest commit. Each item is an entry itself, so it changes in a
 * commit, and crashes, backups and take-backs treat it like all the others. This is their copy in memory.
 */
import type { Bytes } from '../bytes.js'
import { corruption, invalidArgument, MvccError, messageOf } from '../errors.js'
import { MAX_INDEXES, MAX_TABLES } from '../limits.js'
import { covers, type KeyRange, withPrefix } from '../mvcc/key-range.js'
import { RangeIndex } from '../mvcc/range-index.js'
import { type Encodings, isBuiltIn, isCodecName, KEY_ENCODINGS } from '../mvcc/settings.js'
import { TABLE_MARK, tablePrefixOf } from '../mvcc/table-prefix.js'
import { DEADLINES_MARK, DROP_MARK, decodeIndexId, encodeIndexId, INDEX_RECORD } from './layout.js'
import { decodeIndexRecord, StoredIndex } from './stored-index.js'

/** The values of a table's drop mark. It stays, as `DROPPED`, until no snapshot can see part of the table. */
export const DROPPING = '\x01'
export const DROPPED = '\x02'

/** Says of some rows that they may have deadlines, or that their table was dropped. */
export interface Mark {
  readonly key: Bytes
  readonly ts: number
  readonly value: Bytes
  readonly rows: KeyRange
  /** With `DROPPING`: those that the table had, for readers of its past. */
  readonly encodings?: Omit<Encodings, 'keyspace'>
}

export type CatalogItem = StoredIndex | Mark

export class Catalog {
  /** Those that commits maintain. */
  readonly indexes = new RangeIndex<StoredIndex>()
  readonly deadlines = new RangeIndex<Mark>()
  readonly drops = new RangeIndex<Mark>()
  /** The items that work in the background has yet to bring to an end. */
  readonly unfinished = new Set<CatalogItem>()
  /** No mark has changed after this commit. */
  lastMarkTs = 0
  readonly #items = new Map<Bytes, { readonly item: CatalogItem; readonly unlist: () => void }>()
  readonly #byName = new Map<string, Map<string, StoredIndex>>()
  /** What the commits that may still be taken back have replaced. */
  #replaced: { readonly ts: number; readonly key: Bytes; readonly item: CatalogItem | undefined }[] = []
  #nextId = 0

  get items(): CatalogItem[] {
    return [...this.#items.values()].map(({ item }) => item)
  }

  index(keyspace: string, name: string): StoredIndex | undefined {
    return this.#byName.get(keyspace)?.get(name)
  }

  indexesOf(keyspace: string): StoredIndex[] {
    return [...(this.#byName.get(keyspace)?.values() ?? [])]
  }

  /** Dropped ones too. */
  indexAt(key: Bytes): StoredIndex | undefined {
    const item = this.#items.get(key)?.item
    return item instanceof StoredIndex ? item : undefined
  }

  markAt(key: Bytes): Mark | undefined {
    const item = this.#items.get(key)?.item
    return item instanceof StoredIndex ? undefined : item
  }

  /** Whether a row may be stored and yet absent. */
  mayHide(row: Bytes): boolean {
    return this.deadlines.has(row) || this.drops.has(row)
  }

  mayHideIn(range: KeyRange): boolean {
    if (this.deadlines.size + this.drops.size === 0) return false
    const scope = scopeOf(range.low)
    return scope === TABLE_MARK || !covers(rowsIn(scope), range) || this.mayHide(range.low)
  }

  assertNotDropping(row: Bytes): void {
    this.drops.forEachAt(row, ({ value }) => {
      if (value === DROPPING)
        throw invalidArgument('The table is being dropped. Await dropTable before you write to it again.')
    })
  }

  /** The mark that says that `row`, and those beside it, may have deadlines. */
  deadlinesMarkFor(row: Bytes, newMarks: number): Bytes {
    const scope = scopeOf(row)
    const isFull = this.deadlines.size + newMarks >= MAX_TABLES
    return DEADLINES_MARK + (isFull && scope !== '' ? TABLE_MARK : scope)
  }

  unusedIndexKey(): Bytes {
    for (let tried = 0; tried < MAX_INDEXES; tried++) {
      const key = INDEX_RECORD + encodeIndexId(this.#nextId++ % MAX_INDEXES)
      if (!this.#items.has(key)) return key
    }
    throw new MvccError('MVCC_LIMIT', `A store holds at most ${MAX_INDEXES} indexes. Drop some first.`)
  }

  /** Takes an entry that was committed at `ts`. Commits up to `acknowledgedTs` will not be taken back. */
  apply(key: Bytes, value: Bytes | undefined, ts: number, acknowledgedTs: number): void {
    if (this.#replaced.length > 0 && this.#replaced[0].ts <= acknowledgedTs)
      this.#replaced = this.#replaced.filter((change) => change.ts > acknowledgedTs)
    this.#replaced.push({ ts, key, item: this.#items.get(key)?.item })
    this.#set(key, value === undefined ? undefined : readCatalogItem(key, value, ts))
  }

  dropAfter(ts: number): void {
    for (const { key, item } of this.#replaced.filter((change) => change.ts > ts).reverse())
      this.#set(key, item)
    this.#replaced = this.#replaced.filter((change) => change.ts <= ts)
  }

  #set(key: Bytes, item: CatalogItem | undefined): void {
    const old = this.#items.get(key)
    if (old !== undefined) {
      old.unlist()
      this.unfinished.delete(old.item)
      this.#items.delete(key)
    }
    if (item === undefined) return
    this.#items.set(key, {
      item,
      unlist: item instanceof StoredIndex ? this.#listIndex(item) : this.#listMark(item),
    })
  }

  #listIndex(index: StoredIndex): () => void {
    const { keyspace, name, rows, dropped } = index.record
    // An id is not used again while the chore that removed its last index may still be ending.
    this.#nextId = Math.max(this.#nextId, decodeIndexId(index.key.slice(INDEX_RECORD.length)) + 1)
    if (!index.isReady) this.unfinished.add(index)
    if (dropped) return () => {}
    const named = this.#byName.get(keyspace) ?? new Map<string, StoredIndex>()
    this.#byName.set(keyspace, named.set(name, index))
    const remove = this.indexes.add(rows, index)
    return () => {
      remove()
      named.delete(name)
      if (named.size === 0) this.#byName.delete(keyspace)
    }
  }

  #listMark(mark: Mark): () => void {
    this.lastMarkTs = Math.max(this.lastMarkTs, mark.ts)
    if (!isDropMark(mark)) return this.deadlines.add(mark.rows, mark)
    this.unfinished.add(mark)
    return this.drops.add(mark.rows, mark)
  }
}

export function isDropMark({ key }: Mark): boolean {
  return key.startsWith(DROP_MARK)
}

export function readCatalogItem(key: Bytes, value: Bytes, ts: number): CatalogItem {
  try {
    return key.startsWith(INDEX_RECORD)
      ? new StoredIndex(key, ts, decodeIndexRecord(value))
      : readMark(key, value, ts)
  } catch (cause) {
    throw corruption('The catalog of indexes', `an entry is malformed (${messageOf(cause)})`, { cause })
  }
}

/** The stored value of a mark that says `DROPPING`. */
export function droppingWith(encodings: Mark['encodings']): Bytes {
  return encodings === undefined ? DROPPING : `${DROPPING}${encodings.keyEncoding} ${encodings.valueEncoding}`
}

export function saysDropping(stored: Bytes | undefined): stored is Bytes {
  return stored?.startsWith(DROPPING) ?? false
}

/** Throws a plain `Error` if it is malformed. */
export function readMark(key: Bytes, stored: Bytes, ts: number): Mark {
  const mark = { key, ts, value: stored.slice(0, 1), rows: rowsIn(key.slice(DROP_MARK.length)) }
  if (key.startsWith(DEADLINES_MARK) && stored === '') return mark
  if (isDropMark(mark)) {
    if (stored === DROPPING || stored === DROPPED) return mark
    const keyEncoding = KEY_ENCODINGS.find((name) => stored.startsWith(`${DROPPING}${name} `))
    const valueEncoding = stored.slice(stored.indexOf(' ') + 1)
    if (keyEncoding !== undefined && (isBuiltIn(valueEncoding) || isCodecName(valueEncoding)))
      return { ...mark, encodings: { keyEncoding, valueEncoding } }
  }
  throw new Error('it is of no known kind')
}

/** Nothing for the root, and a table's prefix. `TABLE_MARK` is for a binary key that only starts like one. */
function scopeOf(row: Bytes): Bytes {
  if (!row.startsWith(TABLE_MARK)) return ''
  const prefix = tablePrefixOf(row)
  return prefix !== undefined && prefix.length === 2 + prefix.charCodeAt(1) ? prefix : TABLE_MARK
}

function rowsIn(scope: Bytes): KeyRange {
  return scope === '' ? { low: '', high: TABLE_MARK } : withPrefix(scope)
}
