import type { Bytes } from '../../../bytes.js'
import { firstIndex } from '../../search.js'
import { Version } from '../../version.js'

/** The recent versions of one key. Most keys have one, so the newest is held inline. */
export class Chain {
  readonly key: Bytes
  ts: number
  value: Bytes | undefined
  /** Ascending. */
  #older: Version[] | undefined

  constructor(key: Bytes, ts: number, value: Bytes | undefined) {
    this.key = key
    this.ts = ts
    this.value = value
  }

  append(ts: number, value: Bytes | undefined): void {
    if (this.#older === undefined) this.#older = [this.#newest()]
    else this.#older.push(this.#newest())
    this.ts = ts
    this.value = value
  }

  /** The newest version at or before `snapshotTs`. */
  at(snapshotTs: number): Version | undefined {
    if (this.ts <= snapshotTs) return this.#newest()
    const count = this.#countOlderThrough(snapshotTs)
    return count === 0 ? undefined : this.#older?.[count - 1]
  }

  /** The oldest version after `ts`. */
  after(ts: number): Version | undefined {
    if (this.ts <= ts) return undefined
    return this.#older?.[this.#countOlderThrough(ts)] ?? this.#newest()
  }

  /** Drops the versions that no snapshot at or after `horizon` reads, and says how many. */
  trim(horizon: number): number {
    const older = this.#older
    if (older === undefined) return 0
    if (this.ts <= horizon) {
      this.#older = undefined
      return older.length
    }
    if (older.length < 2 || older[1].ts > horizon) return 0
    return older.splice(0, this.#countOlderThrough(horizon) - 1).length
  }

  #newest(): Version {
    return Version.of(this.key, this.ts, this.value)
  }

  #countOlderThrough(ts: number): number {
    const older = this.#older
    return older === undefined ? 0 : firstIndex(older.length, (index) => older[index].ts > ts)
  }
}
