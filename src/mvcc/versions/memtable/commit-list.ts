import type { Bytes } from '../../../bytes.js'
import { firstIndex } from '../../search.js'
import type { Commit, CommitStamp } from '../../version.js'

/** Recent commits in order. They lie in flat arrays, so that a commit leaves no object for the heap to trace. */
export class CommitList {
  readonly #stamps: number[] = []
  readonly #times: number[] = []
  /** Where each commit's keys start, counted from the first key that was ever added. */
  readonly #starts: number[] = []
  readonly #keys: Bytes[] = []
  #droppedKeys = 0

  add({ ts, time, keys }: Commit): void {
    this.#stamps.push(ts)
    this.#times.push(time)
    this.#starts.push(this.#droppedKeys + this.#keys.length)
    for (let i = 0; i < keys.length; i++) this.#keys.push(keys[i])
  }

  after(ts: number): Commit | undefined {
    const at = this.#countThrough(ts)
    if (at === this.#stamps.length) return undefined
    const keys = this.#keys.slice(this.#keysBefore(at), this.#keysBefore(at + 1))
    return { ts: this.#stamps[at], time: this.#times[at], keys }
  }

  stampAfter(ts: number): CommitStamp | undefined {
    const at = this.#countThrough(ts)
    return at === this.#stamps.length ? undefined : { ts: this.#stamps[at], time: this.#times[at] }
  }

  dropThrough(ts: number): void {
    const count = this.#countThrough(ts)
    if (count === 0) return
    this.#droppedKeys += this.#keys.splice(0, this.#keysBefore(count)).length
    for (const column of [this.#stamps, this.#times, this.#starts]) column.splice(0, count)
  }

  #keysBefore(at: number): number {
    return at < this.#starts.length ? this.#starts[at] - this.#droppedKeys : this.#keys.length
  }

  #countThrough(ts: number): number {
    const stamps = this.#stamps
    return firstIndex(stamps.length, (index) => stamps[index] > ts)
  }
}
