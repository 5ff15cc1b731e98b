import type { Bytes } from '../../../src/bytes.js'
import type { Choice, Encodings } from '../../../src/mvcc/settings.js'
import type { IndexLine } from './index-lines.js'

export interface Destination {
  /** Where there is room for a temporary file. */
  readonly directory: string
  /** What the store remembers already. */
  readonly encodings: readonly Encodings[]
}

export interface Pair {
  readonly key: Bytes
  readonly value: Bytes
  readonly deadline?: number | undefined
  /** Its line, if the input has lines. */
  readonly tag?: number
}

export interface Contents {
  /** What the pairs are written with. */
  readonly encodings: readonly Choice[]
  readonly indexes: readonly IndexLine[]
  /** In key order, and each key once. */
  readonly batches: AsyncIterable<readonly Pair[]>
}

/** The contents can be read until `take` has ended. */
export type Input = <Result>(
  destination: Destination,
  take: (contents: Contents) => Promise<Result>,
) => Promise<Result>
