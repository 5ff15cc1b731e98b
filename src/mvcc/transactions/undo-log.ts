import type { Bytes } from '../../bytes.js'
import { invalidArgument, MvccError } from '../../errors.js'
import { MAX_TRANSACTION_BYTES } from '../../limits.js'

export const NOT_WRITTEN = Symbol('not written')
/** What a write set holds for a key. A delete is `undefined`. */
export type Written = Bytes | undefined | typeof NOT_WRITTEN

/** About what a savepoint, or the note of one overwritten value, costs in objects. */
const OVERHEAD_BYTES = 64

export function sizeOf(key: Bytes, value: Written): number {
  return value === NOT_WRITTEN ? 0 : key.length + (value === undefined ? 0 : value.length)
}

/** The undo log as it stood when the savepoint was made. */
export interface Savepoint {
  readonly depth: number
  readonly noteCount: number
  readonly keptBytes: number
}

/** What a write set held before each write, back to its first savepoint. */
export class UndoLog {
  readonly #savepoints: Savepoint[] = []
  readonly #notes: { key: Bytes; previous: Written }[] = []
  /** Only a key's first write after the newest savepoint needs a note. */
  readonly #noted = new Set<Bytes>()
  #keptBytes = 0

  savepoint(): Savepoint {
    this.#keep(OVERHEAD_BYTES)
    const savepoint = {
      depth: this.#savepoints.length,
      noteCount: this.#notes.length,
      keptBytes: this.#keptBytes,
    }
    this.#savepoints.push(savepoint)
    this.#noted.clear()
    return savepoint
  }

  note(key: Bytes, previous: Written): void {
    if (this.#noted.has(key)) return
    // A key is new only once, so the write set's own limits bound those notes.
    if (previous !== NOT_WRITTEN) this.#keep(sizeOf(key, previous) + OVERHEAD_BYTES)
    this.#noted.add(key)
    this.#notes.push({ key, previous })
  }

  /** Calls `restore` for the writes since `savepoint`, newest first. */
  rollBackTo(savepoint: Savepoint, restore: (key: Bytes, previous: Written) => void): void {
    if (this.#savepoints[savepoint.depth] !== savepoint) {
      throw invalidArgument('This savepoint was undone by a rollback to an earlier one. Make a new one.')
    }
    for (const { key, previous } of this.#notes.splice(savepoint.noteCount).reverse()) restore(key, previous)
    this.#savepoints.length = savepoint.depth + 1
    this.#noted.clear()
    this.#keptBytes = savepoint.keptBytes
  }

  #keep(bytes: number): void {
    if (this.#keptBytes + bytes > MAX_TRANSACTION_BYTES) {
      throw new MvccError(
        'MVCC_LIMIT',
        "A transaction's savepoints may keep 512 MiB of overwritten values. Split the work into several.",
      )
    }
    this.#keptBytes += bytes
  }
}
