import { MvccError } from '../../errors.js'
import { MAX_TIMESTAMP } from '../../limits.js'

/** The one counter that orders every begin and commit. */
export class Oracle {
  #last: number

  constructor(last: number) {
    this.#last = last
  }

  get last(): number {
    return this.#last
  }

  take(): number {
    // `nextTs` must itself stay within the limit, or a dump of the store could not be loaded.
    if (this.#last + 1 >= MAX_TIMESTAMP) {
      throw new MvccError(
        'MVCC_LIMIT',
        'The store has used all its timestamps (2^53 - 1). Export it and import it into a new store.',
      )
    }
    return ++this.#last
  }
}
