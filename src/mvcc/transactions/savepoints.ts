import { invalidArgument, MvccError } from '../../errors.js'
import { MAX_TRANSACTION_BYTES } from '../../limits.js'

/** About what a savepoint, or one overwritten value besides its bytes, costs. */
const OVERHEAD_BYTES = 64

export interface Savepoint {
  readonly depth: number
  /** The last of the write set's steps that a rollback leaves. */
  step: number
  readonly keptBytes: number
}

/** A transaction's savepoints, and a bound on the overwritten values that they keep. */
export class Savepoints {
  /** Oldest first. */
  readonly open: Savepoint[] = []
  #keptBytes = 0

  add(step: number): Savepoint {
    this.#keep(OVERHEAD_BYTES)
    const savepoint = { depth: this.open.length, step, keptBytes: this.#keptBytes }
    this.open.push(savepoint)
    return savepoint
  }

  /** Only a key's first write after the newest savepoint keeps what it overwrites. */
  beforeOverwrite(writtenAtStep: number, bytes: number): void {
    if (writtenAtStep <= this.open[this.open.length - 1].step) this.#keep(bytes + OVERHEAD_BYTES)
  }

  /** Ends the savepoints after this one. */
  returnTo(savepoint: Savepoint): void {
    if (this.open[savepoint.depth] !== savepoint) {
      throw invalidArgument('This savepoint was undone by a rollback to an earlier one. Make a new one.')
    }
    this.open.length = savepoint.depth + 1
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
