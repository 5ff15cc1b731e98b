import type { Bytes } from '../bytes.js'
import { MvccError } from '../errors.js'
import { beyond, contains, type KeyRange, startingAt, withPrefix } from '../mvcc/key-range.js'
import { RangeRead, type ReadSet } from '../mvcc/transactions/read-set.js'
import type { WriteLayer } from '../mvcc/transactions/write-set.js'
import { NO_VERSIONS, type Version } from '../mvcc/version.js'
import { SnapshotScan } from '../mvcc/versions/scan.js'
import type { State } from '../mvcc/versions/state.js'
import { countUpTo, type Scan, type View } from '../mvcc/view.js'
import type { Derivation } from './derivation.js'
import { absenceIn, canCountExpired, expiredUnder } from './live-rows.js'
import { OwnEntries } from './own-entries.js'
import type { StoredIndex } from './stored-index.js'

/** One entry of an index. */
export interface Hit {
  readonly position: Bytes
  readonly endOfKey: number
  readonly row: Bytes
}

/** The bounds lie between index keys. Only `after` may cut through the rows that share one. */
export interface IndexBounds {
  readonly range: KeyRange
  readonly reverse: boolean
  readonly after: Bytes | undefined
}

const NOTHING: State = {
  peek: () => undefined,
  scan: () => NO_VERSIONS,
  tally: () => ({ keys: 0, bytes: 0 }),
}

/** An index as one view has it at one moment. It serves one read, which may be a long scan. */
export class IndexView {
  readonly index: StoredIndex
  readonly #derivation: Derivation
  readonly #view: View
  readonly #snapshotTs: number
  readonly #reads: ReadSet | undefined
  readonly #isAbsent: ((row: Bytes) => boolean) | undefined
  readonly #own:
    | { readonly rows: WriteLayer; readonly hiding: WriteLayer; readonly added: WriteLayer }
    | undefined

  constructor(derivation: Derivation, index: StoredIndex, view: View) {
    view.assertActive()
    this.index = index
    this.#derivation = derivation
    this.#view = view
    this.#snapshotTs = view.snapshotTs
    assertBuiltBy(index, this.#snapshotTs)
    this.#reads = view.reads?.consult(index.record.rows)
    // Once the index is dropped, commits no longer show in its entries.
    this.#reads?.addKey(index.key, index.ts)
    this.#isAbsent = absenceIn(derivation, view, index.record.rows)
    const own = OwnEntries.of(derivation.engine, index, view)
    if (own !== undefined && view.writes !== undefined)
      this.#own = { rows: view.writes.layer(), hiding: own.hiding.layer(), added: own.added.layer() }
  }

  /** The first entry with this index key. */
  find(indexKey: Bytes): Hit | undefined {
    const key = this.index.entries.low + indexKey
    if (!this.index.record.unique || this.#own !== undefined) {
      const scan = this.#hits({ range: withPrefix(key), reverse: false, after: undefined })
      try {
        return scan.next()
      } finally {
        scan.close()
      }
    }
    const entry = this.#derivation.engine.derived.peek(key, this.#snapshotTs)
    this.#reads?.addKey(key, entry?.ts ?? 0)
    if (entry === undefined || entry.isTombstone) return undefined
    return this.#unlessAbsent(this.index.positionOfEntry(entry))
  }

  scan(bounds: IndexBounds): Scan<Hit> {
    return this.#view.guard(this.#hits(bounds))
  }

  /** It is good until the next read. */
  versionOf({ row }: Hit): Version {
    const version = this.#own?.rows.peek(row) ?? this.#view.peekCommitted(row, this.#snapshotTs)
    if (version !== undefined && !version.isTombstone) return version
    const message = `The ${this.index.title} lists a row that is not there. Drop the index, and create it again.`
    throw new MvccError('MVCC_CORRUPTION', message)
  }

  count(bounds: IndexBounds, limit: number): number {
    const { index } = this
    const derivation = this.#derivation
    const cutsUniqueKey = bounds.after !== undefined && index.record.unique
    const mustWalk = this.#reads !== undefined || (this.#isAbsent && !canCountExpired(derivation, this.#view))
    if (limit !== Infinity || cutsUniqueKey || mustWalk) return countUpTo(this.#hits(bounds), limit)
    const range = restOf(bounds)
    let count = this.#stored().tally(range).keys + (this.#own?.added.over(NOTHING).tally(range).keys ?? 0)
    for (const row of this.#isAbsent ? expiredUnder(derivation, this.#view) : []) {
      if (!contains(index.record.rows, row)) continue
      for (const key of index.keysOf(index.decode(derivation.engine.store.peek(row, this.#snapshotTs))))
        if (contains(range, index.positionOf(key, row))) count--
    }
    return count
  }

  #stored(): State {
    const stored = this.#derivation.engine.derived.at(this.#snapshotTs)
    return this.#own?.hiding.over(stored) ?? stored
  }

  #hits(bounds: IndexBounds): Scan<Hit> {
    const stored = this.#storedPositions(bounds)
    const positions = this.#own === undefined ? stored : this.#withAdded(stored, this.#own.added, bounds)
    return {
      next: () => {
        for (let position = positions.next(); position !== undefined; position = positions.next()) {
          const hit = this.#unlessAbsent(position)
          if (hit !== undefined) return hit
        }
        return undefined
      },
      close: () => positions.close(),
    }
  }

  #storedPositions(bounds: IndexBounds): Scan<Bytes> {
    const { index } = this
    const { unique } = index.record
    const { reverse, after } = bounds
    const rest = restOf(bounds)
    let range = rest
    // A unique entry's key ends before the row, so the one that the cursor is in may lie on either side of it.
    if (unique && after !== undefined && !reverse)
      range = startingAt(bounds.range, after.slice(0, index.endOfKey(after)))
    const scan = new SnapshotScan(
      this.#derivation.engine.derived.cursors,
      () => this.#stored(),
      range,
      reverse,
    )
    const read = new RangeRead(range, reverse, undefined)
    this.#reads?.addRange(read)
    return {
      next: () => {
        for (let entry = scan.next(); entry !== undefined; entry = scan.next()) {
          read.lastKey = entry.key
          // Another row may take the key over, and that is no phantom.
          if (unique) this.#reads?.addKey(entry.key, entry.ts)
          const position = index.positionOfEntry(entry)
          if (!unique || contains(rest, position)) return position
        }
        read.reachedEnd = true
        return undefined
      },
      close: () => scan.close(),
    }
  }

  #withAdded(stored: Scan<Bytes>, layer: WriteLayer, bounds: IndexBounds): Scan<Bytes> {
    const { reverse } = bounds
    const added = layer.over(NOTHING).scan(restOf(bounds), reverse)
    let own = added.next()?.key
    let ahead: Bytes | undefined
    return {
      next(): Bytes | undefined {
        let position = ahead ?? stored.next()
        ahead = undefined
        if (own !== undefined && (position === undefined || (reverse ? own > position : own < position))) {
          ahead = position
          position = own
          own = added.next()?.key
        }
        return position
      },
      close: () => stored.close(),
    }
  }

  #unlessAbsent(position: Bytes): Hit | undefined {
    const endOfKey = this.index.endOfKey(position)
    const row = this.index.rowAt(position, endOfKey)
    if (this.#isAbsent === undefined) return { position, endOfKey, row }
    // A renewal or the clock may change whether the row is there, and leave its entry as it is.
    if (this.#reads !== undefined && !this.#own?.rows.has(row))
      this.#view.peekCommitted(row, this.#snapshotTs)
    return this.#isAbsent(row) ? undefined : { position, endOfKey, row }
  }
}

function restOf({ range, reverse, after }: IndexBounds): KeyRange {
  return after === undefined ? range : beyond(range, after, reverse)
}

function assertBuiltBy(index: StoredIndex, snapshotTs: number): void {
  if (index.isReady && index.ts <= snapshotTs) return
  const problem = index.isReady
    ? `was built at ${index.ts}, after this snapshot at ${snapshotTs}. Read a newer one`
    : 'is still being built. Await createIndex first'
  throw new MvccError('MVCC_SNAPSHOT_TOO_OLD', `The ${index.title} ${problem}.`)
}
