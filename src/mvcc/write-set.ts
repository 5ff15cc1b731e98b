import type { Bytes } from '../bytes.js'
import { invalidArgument, MvccError } from '../errors.js'
import { MAX_TRANSACTION_BYTES, MAX_TRANSACTION_KEYS } from '../limits.js'
import type { KeyRange } from './key-range.js'
import { Memtable } from './memtable/memtable.js'
import { overlay } from './merged-cursor.js'
import { withoutTombstones } from './scan.js'
import { type Cursor, Version } from './version.js'

/** The timestamp of a version that is not committed yet. */
export const UNCOMMITTED = 0

const NOT_WRITTEN = Symbol('not written')
type Previous = Bytes | undefined | typeof NOT_WRITTEN

/** For each key written since this savepoint and before the next, what the write set held before. */
export type Savepoint = Map<Bytes, Previous>

function sizeOf(key: Bytes, value: Previous): number {
  return value === NOT_WRITTEN ? 0 : key.length + (value === undefined ? 0 : value.length)
}

/** A transaction's own writes. A delete is `undefined`. */
export class WriteSet {
  readonly entries = new Map<Bytes, Bytes | undefined>()
  bytes = 0
  #savepoints: Savepoint[] | undefined
  /** The writes in key order, made for the first scan. It is versioned, so later writes leave a scan alone. */
  #sorted: Memtable | undefined
  #sequence = 0

  find(key: Bytes): Version | undefined {
    const value = this.#current(key)
    return value === NOT_WRITTEN ? undefined : Version.of(key, UNCOMMITTED, value)
  }

  set(key: Bytes, value: Bytes | undefined): void {
    const previous = this.#current(key)
    const bytes = this.bytes + sizeOf(key, value) - sizeOf(key, previous)
    if (
      bytes > MAX_TRANSACTION_BYTES ||
      (previous === NOT_WRITTEN && this.entries.size >= MAX_TRANSACTION_KEYS)
    ) {
      throw new MvccError(
        'MVCC_LIMIT',
        `A transaction may write 512 MiB and ${MAX_TRANSACTION_KEYS} keys. Split the work into several.`,
      )
    }
    const savepoint = this.#savepoints?.at(-1)
    if (savepoint !== undefined && !savepoint.has(key)) savepoint.set(key, previous)
    this.entries.set(key, value)
    this.bytes = bytes
    if (this.#sorted === undefined) return
    this.#sorted.add(key, ++this.#sequence, value)
    // Once it is mostly overwritten values, making it again is cheaper than keeping them.
    if (this.#sorted.writtenBytes > 2 * (bytes + 128 * this.entries.size) + 65_536) this.#sorted = undefined
  }

  /** `committed` as it looks through the writes made so far. */
  over(committed: Cursor, range: KeyRange, reverse: boolean): Cursor {
    if (this.entries.size === 0) return committed
    const own = this.#sort().visible(range, reverse, this.#sequence)
    const uncommitted = {
      next(): Version | undefined {
        const version = own.next()
        return version && Version.of(version.key, UNCOMMITTED, version.value)
      },
    }
    return withoutTombstones(overlay(uncommitted, committed, reverse))
  }

  savepoint(): Savepoint {
    const savepoint: Savepoint = new Map()
    this.#savepoints ??= []
    this.#savepoints.push(savepoint)
    return savepoint
  }

  /** The savepoint stays usable. Later ones do not. */
  rollBackTo(savepoint: Savepoint): void {
    const savepoints = this.#savepoints ?? []
    const depth = savepoints.lastIndexOf(savepoint)
    if (depth < 0) throw invalidArgument('This savepoint was undone by a rollback to an earlier one.')
    for (const undone of [...savepoints.splice(depth + 1).reverse(), savepoint]) {
      for (const [key, previous] of undone) {
        this.bytes += sizeOf(key, previous) - sizeOf(key, this.#current(key))
        if (previous === NOT_WRITTEN) this.entries.delete(key)
        else this.entries.set(key, previous)
        this.#sorted = undefined
      }
      undone.clear()
    }
  }

  #current(key: Bytes): Previous {
    if (this.entries.size === 0) return NOT_WRITTEN
    return this.entries.has(key) ? this.entries.get(key) : NOT_WRITTEN
  }

  #sort(): Memtable {
    if (this.#sorted === undefined) {
      this.#sorted = new Memtable()
      this.#sequence = 1
      for (const [key, value] of this.entries) this.#sorted.add(key, this.#sequence, value)
    }
    return this.#sorted
  }
}
