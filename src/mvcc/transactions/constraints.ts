import type { Bytes } from '../../bytes.js'
import { invalidArgument, MvccError } from '../../errors.js'
import type { KeyRange } from '../key-range.js'
import { RangeIndex } from '../range-index.js'
import type { Version } from '../version.js'
import type { State } from '../versions/state.js'
import type { VersionStore } from '../versions/version-store.js'
import { type Scan, type View, whileActive } from '../view.js'
import type { CheckGuard } from './check-guard.js'
import type { ConstraintConflict } from './validation.js'
import type { WriteSet } from './write-set.js'

export interface Constraint {
  readonly name: string
  /** It runs when a commit writes inside this. */
  readonly range: KeyRange
  readonly check: (view: View) => unknown
}

/** Named checks over the state that a commit would leave. */
export class Constraints {
  readonly #names = new Set<string>()
  readonly #byRange = new RangeIndex<Constraint>()
  readonly #store: VersionStore
  readonly #guard: CheckGuard

  constructor(store: VersionStore, guard: CheckGuard) {
    this.#store = store
    this.#guard = guard
  }

  get isEmpty(): boolean {
    return this.#names.size === 0
  }

  /** Whether a write of `key` has any to pass. */
  watch(key: Bytes): boolean {
    return this.#byRange.has(key)
  }

  /** Gives a function that removes it. */
  add(constraint: Constraint): () => void {
    const { name } = constraint
    if (this.#names.has(name)) {
      throw invalidArgument(`There is already a constraint named ${JSON.stringify(name)}. Remove it first.`)
    }
    this.#names.add(name)
    const remove = this.#byRange.add(constraint.range, constraint)
    let isRemoved = false
    return () => {
      // By now the name may be another's.
      if (isRemoved) return
      isRemoved = true
      this.#names.delete(name)
      remove()
    }
  }

  /** `newestTs` is the last commit that was ordered. */
  violatedBy(writes: WriteSet, newestTs: number, now: number): ConstraintConflict[] {
    const touched = this.#byRange.itemsAt(writes.keys())
    if (touched.length === 0) return []
    const view = new OutcomeView(this.#store, writes, newestTs, now)
    const violated: ConstraintConflict[] = []
    try {
      for (const { name, check } of touched) {
        const result = this.#guard.run(() => check(view))
        // A check that only throws on failure returns nothing, and that is a pass.
        if (!result.threw && (result.value || result.value === undefined)) continue
        violated.push({
          type: 'constraint',
          constraint: name,
          cause: result.threw ? result.cause : undefined,
        })
      }
    } finally {
      view.expire()
    }
    return violated
  }
}

/** The newest state with a commit's writes on top. Nothing is pinned, so it must not outlive the checks. */
class OutcomeView implements View {
  readonly writes: WriteSet
  readonly snapshotTs: number
  readonly clock: number
  readonly #store: VersionStore
  #state: State | undefined
  #expired = false

  constructor(store: VersionStore, writes: WriteSet, newestTs: number, now: number) {
    this.#store = store
    this.writes = writes
    this.snapshotTs = newestTs
    this.clock = now
  }

  peek(key: Bytes): Version | undefined {
    this.assertActive()
    return this.writes.find(key) ?? this.peekCommitted(key)
  }

  peekCommitted(key: Bytes): Version | undefined {
    return this.#store.peek(key, this.snapshotTs)
  }

  scan(range: KeyRange, reverse: boolean): Scan {
    return whileActive(this, this.#outcome().scan(range, reverse))
  }

  guard<Found>(scan: Scan<Found>): Scan<Found> {
    return whileActive(this, scan)
  }

  count(range: KeyRange): number {
    return this.#outcome().tally(range).keys
  }

  expire(): void {
    this.#expired = true
  }

  #outcome(): State {
    this.assertActive()
    this.#state ??= this.writes.copyOfLayer().over(this.#store.at(this.snapshotTs))
    return this.#state
  }

  assertActive(): void {
    if (this.#expired) {
      throw new MvccError('MVCC_TRANSACTION_CLOSED', "A constraint's reader works only while its check runs.")
    }
  }
}
