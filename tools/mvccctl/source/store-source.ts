import { statsOf } from '../../../src/api/stats.js'
import type { KeyRange } from '../../../src/mvcc/key-range.js'
import type { Encodings } from '../../../src/mvcc/settings.js'
import { FrozenHistory } from '../../../src/mvcc/transactions/durable-view.js'
import type { Cursor } from '../../../src/mvcc/version.js'
import type { Store } from '../../../src/storage/store.js'
import { counted, grouped } from '../terminal/figures.js'
import { showProgress } from '../terminal/progress.js'
import { inBatches } from './batches.js'
import type { Batches, Query, Source } from './source.js'

/** A store that was opened offline. Nothing in it moves, so readers need no pins. */
export class StoreSource implements Source {
  readonly store: Store
  readonly nextTs: number
  readonly encodings: readonly Encodings[]

  constructor(store: Store) {
    this.store = store
    this.nextTs = store.engine.oracle.last + 1
    this.encodings = store.engine.settings.encodings
  }

  versions(range: KeyRange): Batches {
    return this.#read(new FrozenHistory(this.store.engine).versions(range))
  }

  entries({ range, asOf, reverse = false, limit }: Query): Batches {
    const { engine } = this.store
    if (asOf !== undefined) this.checkAsOf(asOf)
    const ts = asOf ?? engine.durableTs
    return this.#read(engine.store.scan(range, reverse, ts), limit)
  }

  checkAsOf(ts: number): void {
    this.store.engine.assertReadable(ts, 'The timestamp', this.nextTs)
  }

  close(): Promise<void> {
    return this.store.close()
  }

  async *#read(cursor: Cursor, limit?: number): Batches {
    let read = 0
    for await (const batch of inBatches(cursor, limit)) {
      read += batch.length
      showProgress(() => `Read ${grouped(read)} of ${counted(statsOf(this.store).versions, 'version')}`)
      yield batch
    }
  }
}
