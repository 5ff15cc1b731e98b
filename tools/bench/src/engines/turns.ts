import type { Row } from '../data.js'
import type { Store } from './engine.js'

export const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve))

/** Runs tasks one at a time, in the order they came. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve()

  /** Resolves when every task taken so far has ended. */
  get drained(): Promise<unknown> {
    return this.#last
  }

  take<Result>(task: () => Result | Promise<Result>): Promise<Result> {
    const done = this.#last.then(task)
    this.#last = done
    return done
  }
}

/** Transactions for an engine that cannot have two under way: each waits until the one before is synced. */
export function takingTurns({ get, putMany }: Pick<Store, 'get' | 'putMany'>): Store['transactAwaiting'] {
  const turns = new Turns()
  return (body) =>
    turns.take(async () => {
      const keys: string[] = []
      const rows: Row[] = []
      await body({
        get,
        put(key, row) {
          keys.push(key)
          rows.push(row)
        },
      })
      await putMany(keys, rows, false)
    })
}
