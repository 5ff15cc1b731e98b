import { type Bytes, detach } from '../../bytes.js'
import { MvccError } from '../../errors.js'
import { MAX_TRANSACTION_BYTES, MAX_TRANSACTION_KEYS } from '../../limits.js'
import type { KeyRange } from '../key-range.js'
import { type Cursor, Version } from '../version.js'
import { Memtable } from '../versions/memtable/memtable.js'
import { overlay } from '../versions/merged-cursor.js'
import { withoutTombstones } from '../versions/scan.js'
import { NOT_WRITTEN, type Savepoint, sizeOf, UndoLog, type Written } from './undo-log.js'

/** The timestamp of a version that is not committed yet. */
export const UNCOMMITTED = 0

/** The writes in key order. They are versioned, so that later writes and rollbacks leave a scan alone. */
class SortedWrites {
  readonly #versions = new Memtable()
  /** The steps at which a rollback left a key unwritten. Unlike a delete, that hides nothing. */
  readonly #unwrittenAt = new Set<number>()
  #step = 0

  get writtenBytes(): number {
    return this.#versions.writtenBytes
  }

  set(key: Bytes, value: Written): void {
    this.#versions.add(key, ++this.#step, value === NOT_WRITTEN ? undefined : value)
    if (value === NOT_WRITTEN) this.#unwrittenAt.add(this.#step)
  }

  visible(range: KeyRange, reverse: boolean): Cursor {
    const versions = this.#versions.visible(range, reverse, this.#step)
    return {
      next: () => {
        let version = versions.next()
        while (version !== undefined && this.#unwrittenAt.has(version.ts)) version = versions.next()
        return version && Version.of(version.key, UNCOMMITTED, version.value)
      },
    }
  }
}

/** A transaction's own writes. A delete is `undefined`. */
export class WriteSet {
  readonly entries = new Map<Bytes, Bytes | undefined>()
  bytes = 0
  /** Made for the first savepoint. */
  #undo: UndoLog | undefined
  /** Made for the first scan. */
  #sorted: SortedWrites | undefined

  find(key: Bytes): Version | undefined {
    const value = this.#current(key)
    return value === NOT_WRITTEN ? undefined : Version.of(key, UNCOMMITTED, value)
  }

  set(givenKey: Bytes, value: Bytes | undefined): void {
    const key = detach(givenKey)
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
    this.#undo?.note(key, previous)
    this.entries.set(key, value)
    this.bytes = bytes
    this.#keepSorted(key, value)
  }

  /** `committed` as it looks through the writes made so far. */
  over(committed: Cursor, range: KeyRange, reverse: boolean): Cursor {
    if (this.entries.size === 0) return committed
    return withoutTombstones(overlay(this.#sort().visible(range, reverse), committed, reverse))
  }

  savepoint(): Savepoint {
    this.#undo ??= new UndoLog()
    return this.#undo.savepoint()
  }

  /** The savepoint stays usable. Later ones do not. */
  rollBackTo(savepoint: Savepoint): void {
    this.#undo?.rollBackTo(savepoint, (key, previous) => {
      this.bytes += sizeOf(key, previous) - sizeOf(key, this.#current(key))
      if (previous === NOT_WRITTEN) this.entries.delete(key)
      else this.entries.set(key, previous)
      this.#keepSorted(key, previous)
    })
  }

  #current(key: Bytes): Written {
    if (this.entries.size === 0) return NOT_WRITTEN
    return this.entries.has(key) ? this.entries.get(key) : NOT_WRITTEN
  }

  #sort(): SortedWrites {
    if (this.#sorted === undefined) {
      this.#sorted = new SortedWrites()
      for (const [key, value] of this.entries) this.#sorted.set(key, value)
    }
    return this.#sorted
  }

  #keepSorted(key: Bytes, value: Written): void {
    if (this.#sorted === undefined) return
    this.#sorted.set(key, value)
    // Once it is mostly overwritten values, making it again is cheaper than keeping them.
    if (this.#sorted.writtenBytes > 2 * (this.bytes + 128 * this.entries.size) + 65_536) {
      this.#sorted = undefined
    }
  }
}
