import { types } from 'node:util'
import { invalidArgument, MvccError } from '../../errors.js'

export type CheckResult =
  { readonly threw: false; readonly value: unknown } | { readonly threw: true; readonly cause: unknown }

/** Runs users' predicates and constraint checks, which must answer at once and must not write. */
export class CheckGuard {
  #depth = 0
  /** Kept, so that a check cannot pass by catching it. */
  #violation: Error | undefined

  run(check: () => unknown): CheckResult {
    let result: CheckResult
    let isPromise = false
    this.#depth++
    try {
      const value = check()
      result = { threw: false, value }
      if (isThenable(value)) {
        isPromise = true
        // Its outcome no longer matters, and must not end the process as an unhandled rejection.
        value.then(undefined, () => {})
      }
    } catch (cause) {
      result = { threw: true, cause }
    }
    const violation = this.#violation
    if (--this.#depth === 0) this.#violation = undefined
    if (violation !== undefined) throw violation
    if (isPromise) {
      throw invalidArgument('A predicate or constraint returned a promise. It must answer synchronously.')
    }
    if (result.threw && isStorageError(result.cause)) throw result.cause
    return result
  }

  assertOutsideCheck(): void {
    if (this.#depth === 0) return
    this.#violation = new MvccError(
      'MVCC_READ_ONLY',
      'A predicate or constraint tried to write. It may only read.',
    )
    throw this.#violation
  }

  /** For an error of the store that a running check might swallow. */
  report(error: unknown): void {
    if (isStorageError(error)) this.failCheck(error)
  }

  /** Makes the running check, if there is one, end in `error` whatever it catches. */
  failCheck(error: Error): void {
    if (this.#depth > 0) this.#violation ??= error
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function'
}

function isStorageError(error: unknown): error is MvccError {
  // `instanceof` alone would run a proxy's traps.
  if (!types.isNativeError(error)) return false
  return error instanceof MvccError && (error.code === 'MVCC_CORRUPTION' || error.code === 'MVCC_IO')
}
