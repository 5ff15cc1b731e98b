import { AbstractSnapshot } from 'abstract-level'
import type { ReadOnlyTransaction } from '../api/types.js'
import { invalidArgument } from '../errors.js'
import { rethrowForLevel } from './errors.js'
import type { ByteDatabase, ByteReader } from './types.js'

export type FrozenReader = ReadOnlyTransaction<Uint8Array, Uint8Array>

/** Whatever the store's default isolation: a serializable reader would remember every key that it read. */
export function freeze(database: ByteDatabase): FrozenReader {
  try {
    return database.begin({ readOnly: true, isolation: 'snapshot' })
  } catch (error) {
    rethrowForLevel(error)
  }
}

/** abstract-level's declarations leave out the constructor's argument. */
const SnapshotBase: new (options: object) => AbstractSnapshot = AbstractSnapshot

/** An explicit snapshot: a read-only transaction that stays open until it is closed. */
export class Snapshot extends SnapshotBase {
  readonly #level: object
  readonly #reader: FrozenReader

  constructor(level: object, reader: FrozenReader, options: object) {
    super(options)
    this.#level = level
    this.#reader = reader
  }

  static readerOf(snapshot: unknown, level: object): ByteReader {
    if (snapshot instanceof Snapshot && snapshot.#level === level) return snapshot.#reader
    throw invalidArgument(
      'The snapshot must come from snapshot() of this database or of one of its sublevels.',
    )
  }

  protected async _close(): Promise<void> {
    this.#reader.abort()
  }
}
