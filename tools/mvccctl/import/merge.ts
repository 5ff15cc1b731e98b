/**
 * An import as one commit of an existing store. That commit also declares the new indexes. Every row has been tried
 * in them by then, so their builds succeed, now or after a crash.
 */
import { once } from 'node:events'
import { setImmediate } from 'node:timers/promises'
import { FirstWrites } from '../../../src/api/first-writes.js'
import { spanOf } from '../../../src/bytes.js'
import { commitWithIndexes, entriesOf, provisionalIndexes } from '../../../src/derived/bulk.js'
import { Derivation } from '../../../src/derived/derivation.js'
import { deadlineIn } from '../../../src/derived/live-rows.js'
import type { IndexDefinition, StoredIndex } from '../../../src/derived/stored-index.js'
import { invalidArgument, MvccError, messageOf } from '../../../src/errors.js'
import { RangeIndex } from '../../../src/mvcc/range-index.js'
import { type Choice, ROOT_KEYSPACE, Settings } from '../../../src/mvcc/settings.js'
import type { Transaction } from '../../../src/mvcc/transactions/transaction.js'
import type { RawConflict } from '../../../src/mvcc/transactions/validation.js'
import { Version } from '../../../src/mvcc/version.js'
import type { Store } from '../../../src/storage/store.js'
import { Keyspaces } from '../data/keyspaces.js'
import { literal } from '../data/literal.js'
import { finishChores, openToWrite } from '../files/open-to-write.js'
import { bytesOf, inBatches } from '../source/batches.js'
import { warn } from '../terminal/failure.js'
import { deferInterruption, interruption } from '../terminal/interruption.js'
import { atRow, duplicateError, EntrySort, rowName } from './entry-sort.js'
import { assertSameIndex, definitionsOf, type IndexLine } from './index-lines.js'
import type { Contents, Input } from './input.js'
import { atLine } from './record-splitter.js'
import { type Imported, Tally } from './tally.js'

const ENTRIES_PER_TURN = 4096

export async function importAsTransaction(path: string, input: Input): Promise<Imported> {
  deferInterruption()
  const store = await openToWrite(path)
  try {
    const { engine, directory = path } = store
    const derivation = Derivation.of(engine)
    // A table that is half dropped takes no rows, and an index that is half built would miss duplicates.
    if (derivation.catalog.unfinished.size > 0 && !interruption.aborted)
      await Promise.race([finishChores(store), once(interruption, 'abort')])
    interruption.throwIfAborted()
    const imported = await input({ directory, encodings: engine.settings.encodings }, (contents) =>
      new Merge(derivation, directory, contents).run(),
    ).catch(explainLimit)
    if (imported.indexes > 0) await buildIndexes(store)
    return imported
  } finally {
    await store.close()
  }
}

class Merge {
  readonly #derivation: Derivation
  readonly #directory: string
  readonly #contents: Contents
  readonly #keyspaces: Keyspaces
  readonly #transaction: Transaction
  readonly #tally: Tally

  constructor(derivation: Derivation, directory: string, contents: Contents) {
    const { engine } = derivation
    this.#derivation = derivation
    this.#directory = directory
    this.#contents = contents
    this.#keyspaces = new Keyspaces([...contents.encodings, ...engine.settings.encodings], {})
    this.#transaction = engine.begin({ serializable: false, readOnly: false, asOf: undefined, eager: false })
    this.#tally = new Tally(engine.now())
  }

  async run(): Promise<Imported> {
    const { engine } = this.#derivation
    const { encodings, indexes } = this.#contents
    const used = new FirstWrites(engine, encodings)
    const fixed = new Settings(0, [...engine.settings.encodings, ...used.changes()])
    const added = indexes.filter((line) => this.#isNew(line))
    const definitions = definitionsOf(added, encodings, (keyspace) => fixed.encodingsOf(keyspace))
    const newIndexes = provisionalIndexes(definitions)
    await this.#write(newIndexes)
    for (const index of newIndexes) await this.#tryRowsIn(index)
    interruption.throwIfAborted()
    const commitTs = await this.#commit(definitions, used)
    if (commitTs !== undefined) warnOfUnknownRows(engine.settings, encodings)
    return this.#tally.report(definitions.length, commitTs)
  }

  #isNew(given: IndexLine): boolean {
    const stored = this.#derivation.catalog.index(given.keyspace, given.name)
    if (stored !== undefined) atLine(given.line, () => assertSameIndex(given, stored.record, 'in the store'))
    return stored === undefined
  }

  async #write(newIndexes: readonly StoredIndex[]): Promise<void> {
    const { writes } = this.#transaction
    const indexes = new RangeIndex<StoredIndex>()
    for (const index of newIndexes) indexes.add(index.record.rows, index)
    for await (const batch of this.#contents.batches) {
      interruption.throwIfAborted()
      for (const pair of batch) {
        const { key, value, deadline, tag: line } = pair
        if (!this.#tally.count(pair)) {
          writes.set(key, undefined)
          continue
        }
        // The commit would refuse such a row too, but could not say which it is.
        const tryIn = (index: StoredIndex): unknown =>
          atRow(this.#keyspaces, key, line, () => entriesOf(index, Version.of(key, 0, value)))
        for (const each of [this.#derivation.catalog.indexes, indexes]) each.forEachAt(key, tryIn)
        writes.set(key, spanOf(value), deadline)
      }
    }
  }

  /** Throws what the index's build would throw after the commit. */
  async #tryRowsIn(index: StoredIndex): Promise<void> {
    const { rows, unique } = index.record
    const sort = new EntrySort(this.#directory, [index], this.#keyspaces)
    try {
      for await (const batch of inBatches(this.#transaction.scan(rows, false, true), bytesOf)) {
        interruption.throwIfAborted()
        for (const version of batch) {
          if (unique && deadlineIn(this.#derivation, this.#transaction, version.key) <= this.#tally.now)
            continue
          const entries = atRow(this.#keyspaces, version.key, undefined, () => entriesOf(index, version))
          if (unique) sort.add(entries)
        }
      }
      let count = 0
      for (const _ of sort.sorted()) {
        if (++count % ENTRIES_PER_TURN === 0) await setImmediate(undefined, { signal: interruption })
      }
    } finally {
      sort.close()
    }
  }

  /** The store is ours alone and has no constraints, so only a unique index can refuse the commit. */
  async #commit(definitions: readonly IndexDefinition[], used: FirstWrites): Promise<number | undefined> {
    const { writes } = this.#transaction
    if (writes.size + definitions.length === 0) return undefined
    const verdict = commitWithIndexes(this.#derivation, writes, definitions, used)
    if (Array.isArray(verdict)) throw this.#duplicateError(verdict[0])
    return verdict
  }

  #duplicateError(conflict: RawConflict): Error {
    if (conflict.type !== 'constraint' || conflict.duplicate === undefined)
      return new Error(`A merge met a ${conflict.type} conflict.`)
    const { indexKey, row, holder } = conflict.duplicate
    const index = this.#derivation.catalog.indexes
      .itemsAt([row])
      .find(({ record }) => record.name === conflict.constraint) as StoredIndex
    return duplicateError(index, indexKey, rowName(this.#keyspaces, holder), rowName(this.#keyspaces, row))
  }
}

async function buildIndexes(store: Store): Promise<void> {
  try {
    await finishChores(store)
  } catch (error) {
    if (!(error instanceof MvccError)) throw error
    const message = `The rows are imported, and the next open goes on with the new indexes. ${messageOf(error)}`
    throw new MvccError(error.code, message)
  }
}

function warnOfUnknownRows(settings: Settings, used: readonly Choice[]): void {
  const unfixed = used.find((choice) => settings.changeFor(choice) !== undefined)
  if (unfixed === undefined) return
  const { keyspace, keyEncoding, valueEncoding } = unfixed
  warn(
    `${keyspace === ROOT_KEYSPACE ? 'The store' : `Table ${literal(keyspace)}`} has rows of unknown encoding. ` +
      `The new ones have ${keyEncoding} keys and ${valueEncoding} values, and that is not remembered. ` +
      'Merge again with the --key-encoding and --value-encoding of the old rows.',
  )
}

function explainLimit(error: unknown): never {
  if (!(error instanceof MvccError) || error.code !== 'MVCC_LIMIT') throw error
  throw invalidArgument(`--merge makes one transaction. ${error.message} A new store takes any amount.`)
}
