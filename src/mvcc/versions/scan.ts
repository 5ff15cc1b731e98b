import type { Bytes } from '../../bytes.js'
import { beyond, type KeyRange } from '../key-range.js'
import type { Version } from '../version.js'
import type { Scan } from '../view.js'
import type { CursorShelf } from './cursor-shelf.js'
import type { State } from './state.js'

/** The keys that have a value at a snapshot, which the caller keeps pinned. It outlives checkpoints. */
export class SnapshotScan implements Scan {
  readonly #shelf: CursorShelf
  readonly #stateNow: () => State
  readonly #range: KeyRange
  readonly #reverse: boolean
  #ticket: number | undefined
  #lastKey: Bytes | undefined

  /** `stateNow` gives the same snapshot each time, in the layers as they are then. */
  constructor(shelf: CursorShelf, stateNow: () => State, range: KeyRange, reverse: boolean) {
    this.#shelf = shelf
    this.#stateNow = stateNow
    this.#range = range
    this.#reverse = reverse
  }

  next(): Version | undefined {
    let cursor = this.#ticket === undefined ? undefined : this.#shelf.get(this.#ticket)
    if (cursor === undefined) {
      const rest =
        this.#lastKey === undefined ? this.#range : beyond(this.#range, this.#lastKey, this.#reverse)
      cursor = this.#stateNow().scan(rest, this.#reverse)
      this.#ticket = this.#shelf.put(cursor)
    }
    const version = cursor.next()
    if (version !== undefined) this.#lastKey = version.key
    return version
  }

  close(): void {
    if (this.#ticket !== undefined) this.#shelf.remove(this.#ticket)
  }
}
