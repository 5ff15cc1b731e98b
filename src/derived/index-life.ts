/**
 * How an index comes and goes. Its record says how far that has got, so the work resumes after a crash.
 *
 *   building -> ready -> dropped -> gone
 *       \-- a row that it cannot take --^
 */
import type { Bytes } from '../bytes.js'
import { MvccError } from '../errors.js'
import { keyAfter, startingAt } from '../mvcc/key-range.js'
import type { NewEncodings } from '../mvcc/settings.js'
import type { RawConflict } from '../mvcc/transactions/validation.js'
import type { Batch } from './batch.js'
import type { Chore } from './chores.js'
import type { Derivation } from './derivation.js'
import { rowTitle } from './row-title.js'
import { sliceOf } from './slices.js'
import { encodeIndexRecord, type IndexDefinition, type StoredIndex } from './stored-index.js'

/** A build met two rows with one unique key. Only the caller has the codecs to name them. */
export class Duplicates extends Error {
  readonly conflicts: RawConflict[]

  constructor(conflicts: RawConflict[]) {
    super('A unique index was not built, because two rows have the same key.')
    this.conflicts = conflicts
  }
}

/** Commits the record of a new index. Rows beyond the last one that there is now are left to their own commits. */
export function declareIndex(
  derivation: Derivation,
  definition: IndexDefinition,
  encodings: NewEncodings,
): Promise<number> {
  const { engine, catalog } = derivation
  const batch = derivation.newBatch()
  const last = engine.store.at(engine.pending.orderedTs).scan(definition.rows, true).next()?.key
  const unbuilt = last === undefined ? undefined : { low: definition.rows.low, high: keyAfter(last) }
  batch.changeCatalog(catalog.unusedIndexKey(), encodeIndexRecord({ ...definition, unbuilt }))
  return derivation.commit(batch.finish(), encodings)
}

export function markDropped(batch: Batch, { key, record }: StoredIndex): void {
  batch.changeCatalog(key, encodeIndexRecord({ ...record, dropped: true }))
}

/** Resolves once the index is ready, or gone. Rejects if it is gone because it could not be built. */
export function settleIndex(derivation: Derivation, key: Bytes): Promise<void> {
  return derivation.chores.run(key, () => buildOrRemove(derivation, key))
}

function* buildOrRemove(derivation: Derivation, key: Bytes): Chore {
  const { engine, catalog } = derivation
  let refusal: Error | undefined
  if (catalog.indexAt(key)?.isReady === false) {
    yield* engine.store.sortIn()
    yield* engine.derived.sortIn()
  }
  for (
    let index = catalog.indexAt(key);
    index !== undefined && !index.isReady;
    index = catalog.indexAt(key)
  ) {
    let batch = derivation.newBatch()
    const problem = index.record.dropped
      ? removeSlice(derivation, index, batch)
      : buildSlice(derivation, index, batch)
    if (problem !== undefined) {
      refusal = problem
      batch = derivation.newBatch()
      markDropped(batch, index)
      batch.finish()
    }
    yield derivation.commit(batch)
  }
  if (refusal !== undefined) throw refusal
}

/** Gives the reason if the index cannot be built. */
function buildSlice({ engine }: Derivation, index: StoredIndex, batch: Batch): Error | undefined {
  const { record } = index
  const unbuilt = record.unbuilt ?? record.rows
  const { versions, isLast } = sliceOf(engine, engine.store, unbuilt, true)
  for (const version of versions) {
    const row = version.key
    if (record.unique && batch.hasExpired(row)) {
      batch.delete(row)
      continue
    }
    try {
      for (const indexKey of index.keysOf(index.decode(version))) batch.addEntry(index, indexKey, row)
    } catch (error) {
      if (!isRefusal(error)) throw error
      if (!batch.hasExpired(row))
        return new MvccError(error.code, `The build stopped at ${rowTitle(row)}. ${error.message}`, {
          cause: error,
        })
      batch.delete(row)
    }
  }
  const rest = isLast ? undefined : startingAt(unbuilt, keyAfter(versions[versions.length - 1].key))
  batch.changeCatalog(index.key, encodeIndexRecord({ ...record, unbuilt: rest }))
  return batch.finish().conflicts.length > 0 ? new Duplicates(batch.conflicts) : undefined
}

/** A key that no index holds, or more entries than a commit does. Another try would end the same way. */
function isRefusal(error: unknown): error is MvccError {
  return error instanceof MvccError && (error.code === 'MVCC_LIMIT' || error.code === 'MVCC_INVALID_VALUE')
}

function removeSlice({ engine }: Derivation, index: StoredIndex, batch: Batch): undefined {
  const { versions, isLast } = sliceOf(engine, engine.derived, index.entries, false)
  for (const { key } of versions) batch.entries.set(key, undefined)
  if (isLast) batch.changeCatalog(index.key, undefined)
  batch.finish()
  return undefined
}
