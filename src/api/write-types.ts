import type { RunOptions } from './option-types.js'

/** Give one of the two. A `put` without either removes the row's deadline. */
export interface PutOptions {
  /** The row expires this many milliseconds from now. */
  ttlMs?: number | undefined
  /** The row expires at this time: a `Date`, or Unix milliseconds. */
  expiresAt?: Date | number | undefined
}

/** `map` and `forEach` pass their collection where `put` takes its options, and it is ignored. */
export type PutArgument =
  PutOptions | readonly unknown[] | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>

/** Without a deadline, the row keeps the one that it has. */
export interface UpdateOptions extends PutOptions, Pick<RunOptions, 'retries' | 'signal'> {}
