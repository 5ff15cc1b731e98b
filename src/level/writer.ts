/**
 * Level's writes are blind. A transaction that begins and commits in one step sees every commit before it,
 * pending ones too, so nothing can conflict with it, and writes take effect in the order of their calls.
 */
import type { Transaction } from '../api/types.js'
import { toBytes } from '../bytes.js'
import type { Store } from '../storage/store.js'
import { rethrowForLevel } from './errors.js'
import { type ByteRange, bytesOf } from './range.js'
import type { ByteDatabase, ByteReader, Operation } from './types.js'

/** Even at the longest key, a commit of this many stays far below the size limit of a transaction. */
const CLEARED_KEYS_PER_COMMIT = 2048

export class Writer {
  readonly #database: ByteDatabase
  /** For the two things that the public API lacks: a sync on demand, and when a key was last written. */
  readonly #store: Store

  constructor(database: ByteDatabase, store: Store) {
    this.#database = database
    this.#store = store
  }

  async write(operations: readonly Operation[], sync: boolean | undefined): Promise<void> {
    try {
      const commitTs = await (operations.length === 1
        ? this.#commitOne(operations[0])
        : this.#commit(operations))
      if (sync && (commitTs ?? 0) > this.#store.engine.pending.syncedTs) await this.#store.log.flush()
    } catch (error) {
      rethrowForLevel(error)
    }
  }

  /** Deletes the keys that `snapshot` has in `range`, or that the store has now. Later writes survive it. */
  async clear(range: ByteRange, snapshot: ByteReader | undefined): Promise<void> {
    const start = this.#begin()
    try {
      let deletes: Operation[] = []
      for (const key of (snapshot ?? start).keys(range)) {
        if (deletes.push({ type: 'del', key }) < CLEARED_KEYS_PER_COMMIT) continue
        await this.#commitUnlessRewritten(deletes, start.snapshotTs)
        deletes = []
      }
      // Even with nothing in it, this waits for the pending commits that the scan saw.
      await this.#commitUnlessRewritten(deletes, start.snapshotTs)
    } finally {
      start.abort()
    }
  }

  #commitUnlessRewritten(deletes: readonly Operation[], sinceTs: number): Promise<number | undefined> {
    const versions = this.#store.engine.store
    return this.#commit(
      deletes.filter(({ key }) => versions.overwrittenAt(toBytes(bytesOf(key)), sinceTs) === undefined),
    )
  }

  #commitOne(operation: Operation): Promise<number> {
    const key = bytesOf(operation.key)
    return operation.type === 'put'
      ? this.#database.put(key, bytesOf(operation.value))
      : this.#database.delete(key)
  }

  #commit(operations: readonly Operation[]): Promise<number | undefined> {
    const tx = this.#begin()
    try {
      for (const operation of operations) {
        if (operation.type === 'put') tx.put(bytesOf(operation.key), bytesOf(operation.value))
        else tx.delete(bytesOf(operation.key))
      }
    } catch (error) {
      tx.abort()
      throw error
    }
    return tx.commit()
  }

  #begin(): Transaction<Uint8Array, Uint8Array> {
    return this.#database.begin({ isolation: 'snapshot' })
  }
}
