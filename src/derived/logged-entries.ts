/** What the derived entries of one commit say, for a reader of the log. */
import { type Bytes, toBuffer } from '../bytes.js'
import { contains } from '../mvcc/key-range.js'
import { ROOT_KEYSPACE } from '../mvcc/settings.js'
import { decodeNumber } from '../mvcc/sortable-number.js'
import type { Run } from '../mvcc/versions/memtable/entries.js'
import { type CatalogItem, DROPPING, isDropMark, readCatalogItem } from './catalog.js'
import { CATALOG, DEADLINES } from './layout.js'
import { StoredIndex } from './stored-index.js'

/** A step in the life of an index, or without one, of a table. */
export interface CatalogChange {
  readonly table?: string
  readonly index?: string
  readonly state: 'building' | 'ready' | 'dropping' | 'dropped'
}

export function summariseEntries(run: Run | undefined): {
  deadlines: Map<Bytes, number>
  changes: CatalogChange[]
} {
  const deadlines = new Map<Bytes, number>()
  const changes: CatalogChange[] = []
  for (let at = run?.from ?? 0; run !== undefined && at < run.to; at++) {
    const { key, ts, value } = run.entries.version(at)
    if (value === undefined) continue
    if (contains(DEADLINES, key)) deadlines.set(key.slice(DEADLINES.low.length), decodeNumber(value, 0))
    else if (contains(CATALOG, key)) changes.push(...changesOf(readCatalogItem(key, value, ts)))
  }
  return { deadlines, changes }
}

function changesOf(item: CatalogItem): CatalogChange[] {
  if (item instanceof StoredIndex) {
    const { keyspace, name, dropped } = item.record
    const state = dropped ? 'dropping' : item.isReady ? 'ready' : 'building'
    return [{ ...(keyspace !== ROOT_KEYSPACE && { table: keyspace }), index: name, state }]
  }
  if (!isDropMark(item)) return []
  const table = toBuffer(item.rows.low.slice(2)).toString()
  return [{ table, state: item.value === DROPPING ? 'dropping' : 'dropped' }]
}
