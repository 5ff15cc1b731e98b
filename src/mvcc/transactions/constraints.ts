import type { Bytes } from '../../bytes.js'
import { invalidArgument, MvccError } from '../../errors.js'
import type { KeyRange } from '../key-range.js'
import { RangeIndex } from '../range-index.js'
import type { Version } from '../version.js'
import type { State } from '../versions/state.js'
import type { VersionStore } from '../versions/version-store.js'
import type { Scan, View } from '../view.js'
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
  violatedBy(writes: WriteSet, newestTs: number): ConstraintConflict[] {
    const touched = this.#byRange.itemsAt(writes.keys())
    if (touched.length === 0) return []
    const view = new OutcomeView(this.#store, writes, newestTs)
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
  readonly #store: VersionStore
  readonly #writes: WriteSet
  readonly #newestTs: number
  #state: State | undefined
  #expired = false

  constructor(store: VersionStore, writes: WriteSet, newestTs: number) {
    this.#store = store
    this.#writes = writes
    this.#newestTs = newestTs
  }

  peek(key: Bytes): Version | undefined {
    this.#assertCurrent()
    return this.#writes.find(key) ?? this.#store.peek(key, this.#newestTs)
  }

  scan(range: KeyRange, reverse: boolean): Scan {
    const cursor = this.#outcome().scan(range, reverse)
    return {
      next: () => {
        this.#assertCurrent()
        return cursor.next()
      },
      close() {},
    }
  }

  count(range: KeyRange): number {
    return this.#outcome().tally(range).keys
  }

  expire(): void {
    this.#expired = true
  }

  #outcome(): State {
    this.#assertCurrent()
    this.#state ??= this.#writes.copyOfLayer().over(this.#store.at(this.#newestTs))
    return this.#state
  }

  #assertCurrent(): void {
    if (this.#expired) {
      throw new MvccError('MVCC_TRANSACTION_CLOSED', "A constraint's reader works only while its check runs.")
    }
  }
}
