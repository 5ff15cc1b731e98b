import type { Bytes } from '../../../src/bytes.js'
import type { Version } from '../../../src/mvcc/version.js'
import type { Batches } from './source.js'

export interface Difference {
  readonly change: 'added' | 'removed' | 'changed'
  readonly key: Bytes
  readonly before?: Version
  readonly after?: Version
}

/** One side of the merge. It is awaited once a batch, and not once a version. */
class Side {
  readonly #batches: AsyncIterator<readonly Version[]>
  #batch: readonly Version[] = []
  #at = 0
  #hasEnded = false

  constructor(batches: Batches) {
    this.#batches = batches[Symbol.asyncIterator]()
  }

  get head(): Version | undefined {
    return this.#batch[this.#at]
  }

  get isReady(): boolean {
    return this.#hasEnded || this.#at < this.#batch.length
  }

  take(): Version {
    return this.#batch[this.#at++]
  }

  async refill(): Promise<void> {
    while (!this.isReady) {
      const next = await this.#batches.next()
      this.#hasEnded = next.done === true
      this.#batch = next.value ?? []
      this.#at = 0
    }
  }

  async close(): Promise<void> {
    await this.#batches.return?.()
  }
}

/** Compares two ordered streams. They are matched by key, and `byTimestamp` by that too. */
export async function* differences(
  from: Batches,
  to: Batches,
  byTimestamp: boolean,
  isSame: (before: Version, after: Version) => boolean,
): AsyncGenerator<Difference[], void> {
  const [a, b] = [new Side(from), new Side(to)]
  try {
    for (;;) {
      await a.refill()
      await b.refill()
      if (a.head === undefined && b.head === undefined) return
      const batch: Difference[] = []
      while (a.isReady && b.isReady) {
        const order = compare(a.head, b.head, byTimestamp)
        const before = order <= 0 ? a.take() : undefined
        const after = order >= 0 ? b.take() : undefined
        const { key } = (before ?? after) as Version
        if (before === undefined) batch.push({ change: 'added', key, after })
        else if (after === undefined) batch.push({ change: 'removed', key, before })
        else if (!isSame(before, after)) batch.push({ change: 'changed', key, before, after })
      }
      if (batch.length > 0) yield batch
    }
  } finally {
    await a.close()
    await b.close()
  }
}

function compare(a: Version | undefined, b: Version | undefined, byTimestamp: boolean): number {
  if (a === undefined || b === undefined) return a === undefined ? 1 : -1
  if (a.key !== b.key) return a.key < b.key ? -1 : 1
  return byTimestamp ? a.ts - b.ts : 0
}
