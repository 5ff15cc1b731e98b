import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Row } from '../data.js'
import type { Store, Writer } from './engine.js'

/**
 * What a careful user writes in front of LevelDB: all waiting writes share one synced batch, a key
 * written twice in a batch is stored once, and reads see the writes still on their way.
 */
export class GroupCommit implements Writer {
  readonly #store: Store
  #waiting = new Map<string, Row>()
  #writing = new Map<string, Row>()
  #nextBatch: Promise<void> | undefined
  #lastBatch: Promise<void> | undefined

  constructor(store: Store) {
    this.#store = store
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
    this.#writing = this.#waiting
    this.#waiting = new Map()
    this.#nextBatch = undefined
    await this.#store.putMany([...this.#writing.keys()], [...this.#writing.values()], false)
  }
}
