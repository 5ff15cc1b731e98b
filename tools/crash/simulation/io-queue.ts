import type { Random } from '../random.js'
import { systemError } from './file-system.js'

/** Which operations each error can come from. */
const STRIKES = {
  EIO: () => true,
  /** A disk that finds out that it is full as late as the sync. */
  ENOSPC: ({ needsSpace = false }) => needsSpace,
  /** One that finds out at the write. */
  EDQUOT: ({ name, needsSpace = false }) => needsSpace && !name.startsWith('sync'),
  EMFILE: ({ name }) => /^(?:open|list|read|lock|sync directory|\w+ pages) /.test(name),
  EBUSY: ({ name }) => /^(?:open|rename|remove) /.test(name),
} satisfies Record<string, (operation: Operation<unknown>) => boolean>

/** These never fail a sync, so a store must come through them without being reopened. */
export const SHORTAGES: readonly Fault['code'][] = ['EDQUOT', 'EMFILE', 'EBUSY']

/** Operations `at` to `at + length` fail, if the error can come from them. */
export interface Fault {
  readonly at: number
  readonly length: number
  readonly code: keyof typeof STRIKES
}

export interface Operation<Result> {
  /** Such as `sync /store/wal/00000001.wal`. */
  readonly name: string
  readonly needsSpace?: boolean
  run(): Result
  /** What happens all the same when the operation fails. */
  runPartly?(): void
}

interface Waiting {
  readonly operation: Operation<unknown>
  readonly dueTurn: number
  resolve(result: unknown): void
  reject(error: unknown): void
}

/** Runs operations one at a time, each on a turn of the event loop, in an order that only the seed decides. */
export class IoQueue {
  /** Operations run so far. */
  count = 0
  /** The first operation that was made to fail. */
  firstFailed: string | undefined
  fault: Fault | undefined
  /** Called before each operation. It may set `fault` to fail that very one. */
  beforeOperation: (name: string) => void = () => {}
  readonly #random: Random
  readonly #waiting: Waiting[] = []
  #turn = 0

  constructor(random: Random) {
    this.#random = random
  }

  /** Whether a read that cannot wait for its turn should fail now. */
  get failsReads(): boolean {
    return this.firstFailed !== undefined && this.#isInFault() && this.fault?.code === 'EIO'
  }

  /** Ends the fault, if it is a shortage that something has met, and says whether it was. */
  endShortage(): boolean {
    const { fault, count } = this
    if (fault === undefined || this.firstFailed === undefined || !SHORTAGES.includes(fault.code)) return false
    this.fault = { ...fault, length: Math.min(fault.length, count - fault.at) }
    return true
  }

  submit<Result>(operation: Operation<Result>): Promise<Result> {
    // Now and then one stalls, so that much can happen beside it.
    const dueTurn = this.#turn + this.#random.below(this.#random.chance(0.1) ? 40 : 3)
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ operation, dueTurn, resolve, reject }) === 1) setImmediate(this.#runNext)
    })
  }

  readonly #runNext = (): void => {
    const next = this.#waiting.reduce((first, each) => (each.dueTurn < first.dueTurn ? each : first))
    this.#waiting.splice(this.#waiting.indexOf(next), 1)
    if (this.#waiting.length > 0) setImmediate(this.#runNext)
    this.#turn = Math.max(this.#turn + 1, next.dueTurn)
    try {
      next.resolve(this.#run(next.operation))
    } catch (error) {
      next.reject(error)
    }
  }

  #run(operation: Operation<unknown>): unknown {
    this.beforeOperation(operation.name)
    const code = this.#isInFault() ? this.fault?.code : undefined
    this.count++
    if (code === undefined || !STRIKES[code](operation)) return operation.run()
    this.firstFailed ??= operation.name
    operation.runPartly?.()
    // The sync of a directory needs a descriptor first.
    const syscall = code === 'EMFILE' ? 'open' : operation.name.split(' ')[0]
    throw Object.assign(systemError(code, `injected into ${operation.name}`), { syscall })
  }

  #isInFault(): boolean {
    const { fault, count } = this
    return fault !== undefined && count >= fault.at && count < fault.at + fault.length
  }
}
