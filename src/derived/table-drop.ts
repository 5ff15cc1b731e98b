/**
 * One commit marks a table as dropped, and from then on readers find it empty. So it is whole or gone, although
 * deleting its rows takes many commits.
 */
import { type Bytes, toBuffer } from '../bytes.js'
import type { KeyRange } from '../mvcc/key-range.js'
import { DROPPED, DROPPING, droppingWith, type Mark, readMark, saysDropping } from './catalog.js'
import type { Chore } from './chores.js'
import type { Derivation } from './derivation.js'
import { markDropped, settleIndex } from './index-life.js'
import { DEADLINES_MARK, DROP_MARK, deadlinesOf } from './layout.js'
import { sliceOf } from './slices.js'

export function isBeingDropped({ catalog }: Derivation, prefix: Bytes): boolean {
  return catalog.markAt(DROP_MARK + prefix)?.value === DROPPING
}

/** Whether the rows that a plain read would find are only what a drop has yet to delete. */
export function hasOnlyRemains({ engine }: Derivation, prefix: Bytes): boolean {
  return saysDropping(engine.derived.peek(DROP_MARK + prefix, engine.durableTs)?.value)
}

/** The encodings of the rows that the table had at `ts`, if a drop has ended those since, or is doing so. */
export function encodingsUntilDrop({ engine }: Derivation, prefix: Bytes, ts: number): Mark['encodings'] {
  const key = DROP_MARK + prefix
  let encodings: Mark['encodings']
  for (let mark = engine.derived.peek(key, Infinity); mark !== undefined; ) {
    const { value } = mark
    if (saysDropping(value)) encodings = readMark(key, value, mark.ts).encodings
    mark = mark.ts > ts ? engine.derived.peek(key, mark.ts - 1) : undefined
  }
  return encodings
}

export async function dropTable(derivation: Derivation, name: string, prefix: Bytes): Promise<void> {
  const indexes = derivation.catalog.indexesOf(name)
  if (!isBeingDropped(derivation, prefix)) {
    const batch = derivation.newBatch()
    batch.changeCatalog(DROP_MARK + prefix, droppingWith(derivation.engine.settings.encodingsOf(name)))
    for (const index of indexes) markDropped(batch, index)
    await derivation.commit(batch.finish())
  }
  await Promise.all([
    finishDrop(derivation, DROP_MARK + prefix),
    ...indexes.map(({ key }) => settleIndex(derivation, key)),
  ])
}

export function finishDrop(derivation: Derivation, key: Bytes): Promise<void> {
  return derivation.chores.run(key, () => deleteRows(derivation, key))
}

function* deleteRows(derivation: Derivation, key: Bytes): Chore {
  const { engine, catalog } = derivation
  yield* engine.store.sortIn()
  for (let mark = catalog.markAt(key); mark?.value === DROPPING; mark = catalog.markAt(key)) {
    // A setting cannot be taken back, so the encodings stay until the mark cannot either.
    const marked = engine.pending.outcomeOf(mark.ts)
    if (marked !== undefined) {
      yield marked
      continue
    }
    const batch = derivation.newBatch()
    // The table's own indexes are dropped, but one of a binary root may be about its rows too.
    const isIndexed = catalog.indexes.has(mark.rows.low)
    const { versions, isLast } = sliceOf(engine, engine.store, mark.rows, isIndexed)
    for (const version of versions) batch.delete(version.key)
    if (isLast) {
      batch.changeCatalog(key, DROPPED)
      const keyspace = toBuffer(mark.rows.low.slice(2)).toString()
      engine.changeSetting({ keyspace, keyEncoding: 'binary', valueEncoding: 'binary' })
    }
    yield derivation.commit(batch.finish())
  }
}

/** Whether the table is gone from every snapshot that can be read. A crash brings back those after `durableHorizon`. */
export function isForgettable(mark: Mark, durableHorizon: number): boolean {
  return mark.value === DROPPED && mark.ts <= durableHorizon
}

/** Removes what the catalog has of a dropped table, so that one of that name costs no more than a new one. */
export function* forgetDrop(derivation: Derivation, key: Bytes, durableHorizon: number): Chore {
  const { catalog } = derivation
  const mark = catalog.markAt(key)
  if (mark === undefined || !isForgettable(mark, durableHorizon)) return
  const batch = derivation.newBatch()
  batch.changeCatalog(key, undefined)
  const deadlines = catalog.markAt(DEADLINES_MARK + mark.rows.low)
  if (deadlines !== undefined && !hadDeadlinesAfter(derivation, mark.rows, mark.ts))
    batch.changeCatalog(deadlines.key, undefined)
  yield derivation.commit(batch.finish())
}

function hadDeadlinesAfter({ engine }: Derivation, rows: KeyRange, ts: number): boolean {
  return !engine.derived.keysChangedAfter(ts, deadlinesOf(rows)).next().done
}
