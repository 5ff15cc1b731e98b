import type { Row } from '../data.js'
import type { OpenStore, Store, Writer } from './engine.js'
import { nextTurn, Turns } from './turns.js'

/** Whether the clients can run while the engine syncs. */
type Sync = 'blocks' | 'overlaps'

/** The engine behind a group commit. A scan sees the writes that have been acknowledged. */
export function grouped(open: OpenStore, sync: Sync): OpenStore {
  return async (directory) => {
    const store = await open(directory)
    const group = new GroupCommit(store, sync)
    return {
      ...store,
      put: (key, row) => group.put(key, row),
      transact(body) {
        body(group)
        return group.synced()
      },
      // The bodies take turns, which isolates them, but none waits for the sync of another.
      transactAwaiting: (body) => group.turns.take(() => body(group)).then(() => group.synced()),
    }
  }
}

/**
 * What a careful user writes in front of LevelDB or SQLite: all waiting writes share one synced batch, a key
 * written twice in a batch is stored once, and reads see the writes still on their way.
 */
class GroupCommit implements Writer {
  readonly turns = new Turns()
  readonly #store: Store
  readonly #sync: Sync
  #waiting = new Map<string, Row>()
  #writing = new Map<string, Row>()
  #nextBatch: Promise<void> | undefined
  #lastBatch: Promise<void> | undefined

  constructor(store: Store, sync: Sync) {
    this.#store = store
    this.#sync = sync
  }

  get(key: string): Row | undefined {
    return this.#waiting.get(key) ?? this.#writing.get(key) ?? this.#store.get(key)
  }

  put(key: string, row: Row): Promise<void> {
    this.#waiting.set(key, row)
    return this.synced()
  }

  /** Resolves when everything put so far is durable. */
  synced(): Promise<void> {
    if (this.#nextBatch === undefined) {
      this.#nextBatch = this.#writeAfter(this.#lastBatch)
      this.#lastBatch = this.#nextBatch
    }
    return this.#nextBatch
  }

  async #writeAfter(previous: Promise<void> | undefined): Promise<void> {
    await previous
    // Lets every client that the previous batch woke join this one.
    await nextTurn()
    // Nothing can join during a sync that blocks, so the transactions in line go first.
    if (this.#sync === 'blocks') await this.turns.drained
    this.#writing = this.#waiting
    this.#waiting = new Map()
    this.#nextBatch = undefined
    await this.#store.putMany([...this.#writing.keys()], [...this.#writing.values()], false)
  }
}
