import type { Choice, Encodings } from '../../../src/mvcc/settings.js'
import type { Pair } from './row-encoder.js'

export interface Destination {
  /** Where there is room for a temporary file. */
  readonly directory: string
  /** What the store remembers already. */
  readonly encodings: readonly Encodings[]
}

/** Gives its pairs in key order, each key once, and at the end the encodings that they were written with. */
export type Input = (destination: Destination) => AsyncGenerator<Pair[], readonly Choice[]>
