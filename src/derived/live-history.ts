import { invalidArgument } from '../errors.js'
import type { Engine } from '../mvcc/engine.js'
import type { KeyRange } from '../mvcc/key-range.js'
import { FrozenHistory } from '../mvcc/transactions/durable-view.js'
import { type Cursor, Version } from '../mvcc/version.js'
import { Derivation } from './derivation.js'
import { DEADLINES } from './layout.js'
import { storedDeadline } from './live-rows.js'

/** The chains for a dump, which cannot hold deadlines. */
export function historyToDump(engine: Engine, dropExpiry: boolean): FrozenHistory {
  const derivation = Derivation.find(engine)
  if (derivation === undefined) return new FrozenHistory(engine)
  engine.assertOpen()
  if (!dropExpiry && engine.derived.at(engine.pending.acknowledgedTs).scan(DEADLINES, false).next()) {
    throw invalidArgument(
      'The store has rows with deadlines, and a dump cannot hold those. Use a backup or an export, ' +
        'or dump with dropExpiry, after which the rows never expire.',
    )
  }
  return new LiveHistory(derivation)
}

/** A row that is stored but absent ends in a tombstone here, or a load would bring it back. */
class LiveHistory extends FrozenHistory {
  readonly #derivation: Derivation
  readonly #clock: number

  constructor(derivation: Derivation) {
    super(derivation.engine)
    this.#derivation = derivation
    this.#clock = derivation.engine.now()
  }

  override versions(range: KeyRange): Cursor {
    const versions = super.versions(range)
    let ending: Version | undefined
    return {
      next: () => {
        const version = ending ?? versions.next()
        ending = undefined
        if (version === undefined || !this.#isAbsent(version)) return version
        const tombstone = Version.of(version.key, this.snapshotTs, undefined)
        // A key has one version for each timestamp.
        if (version.ts === this.snapshotTs) return tombstone
        ending = tombstone
        return version
      },
    }
  }

  #isAbsent({ key, ts, isTombstone }: Version): boolean {
    if (isTombstone || storedDeadline(this.#derivation, key, this.snapshotTs) > this.#clock) return false
    return this.#derivation.engine.store.peek(key, this.snapshotTs)?.ts === ts
  }
}
