import type { Pair } from './input.js'

export interface Imported {
  readonly keys: number
  /** Rows whose deadline had passed. They are not among `keys`. */
  readonly expiredKeys: number
  /** Those that are new. */
  readonly indexes: number
  /** `undefined` if there was nothing to commit. */
  readonly commitTs: number | undefined
}

export class Tally {
  keys = 0
  expiredKeys = 0
  readonly now: number

  constructor(now: number) {
    this.now = now
  }

  /** False if the row has expired. */
  count({ deadline = Infinity }: Pair): boolean {
    const isLive = deadline > this.now
    if (isLive) this.keys++
    else this.expiredKeys++
    return isLive
  }

  report(indexes: number, commitTs: number | undefined): Imported {
    return { keys: this.keys, expiredKeys: this.expiredKeys, indexes, commitTs }
  }
}
