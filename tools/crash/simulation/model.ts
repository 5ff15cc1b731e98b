/** What a store must hold, worked out from what its user asked and was told. It shares no code with the store. */
import type { Random } from '../random.js'
import { NO_TABLES, type Tables } from './tables/state.js'

export type Retain = number | 'all'
export type Writes = ReadonlyMap<string, string | undefined>

export interface ModelCommit {
  readonly ts: number
  /** To the root. */
  readonly writes: Writes
  /** The whole root after this commit. */
  readonly state: ReadonlyMap<string, string>
  readonly text: string
  readonly tables: Tables
  /** The clock at a commit to the tables, if its snapshot is known to be that of `tables`. */
  readonly nowMs?: number
}

export const KEYS = Array.from({ length: 10 }, (_, index) => `key${index}`)
const NO_COMMIT: ModelCommit = { ts: 0, writes: new Map(), state: new Map(), text: '', tables: NO_TABLES }

export function textOf(entries: Iterable<{ key: string; value: string }>): string {
  let text = ''
  for (const { key, value } of entries) text += `${key}=${value} `
  return text
}

export class Model {
  readonly path: string
  /** Every commit that was ordered and is not known to be lost. */
  commits: readonly ModelCommit[] = []
  /** How many of them must survive a power cut, and how many a kill. */
  durable = 0
  acknowledged = 0
  /** No timestamp up to this may be given out again. */
  spentTs = 0
  /** Known after a close or a load. */
  exactNextTs: number | undefined
  /** The oldest readable snapshot must lie in this span. */
  minOldestTs = 0
  maxOldestTs = 0
  /** More than one while a change is in doubt. */
  retains: readonly Retain[] = [0]
  /** A load or a backup that has not said that it is done. It must be whole or be refused. */
  isUnfinished = false
  /** A dump has no encodings, so a store that comes from one must be told them at every open. */
  isFromDump = false
  /** Tables whose encodings may have been fixed by a commit that was taken back. */
  strayTables: readonly string[] = []

  constructor(path: string) {
    this.path = path
  }

  copy(path = this.path): Model {
    return Object.assign(new Model(path), this, { path })
  }

  get latest(): ModelCommit {
    return this.after(this.commits.length)
  }

  /** The last of the first `count` commits. */
  after(count: number): ModelCommit {
    return this.commits[count - 1] ?? NO_COMMIT
  }

  /** How many commits a snapshot at `ts` has. */
  countAt(ts: number): number {
    return this.commits.findLastIndex((commit) => commit.ts <= ts) + 1
  }

  /** Gives the commit's place in the order, from 1. */
  add(ts: number, writes: Writes): number {
    const state = new Map(this.latest.state)
    for (const [key, value] of writes) {
      if (value === undefined) state.delete(key)
      else state.set(key, value)
    }
    const text = textOf([...state.keys()].sort().map((key) => ({ key, value: state.get(key) as string })))
    this.commits = [...this.commits, { ts, writes, state, text, tables: this.latest.tables }]
    return this.commits.length
  }

  addToTables(ts: number, tables: Tables, nowMs: number): void {
    this.commits = [...this.commits, { ...this.latest, ts, writes: new Map(), tables, nowMs }]
  }

  /**
   * A recovery has shown the first `count` commits, and these tables. Of the commits that were in doubt, some that
   * left no trace may be lost all the same, so their snapshots of the tables are no longer known.
   */
  settle(count: number, tables = this.after(count).tables): void {
    this.commits = this.commits
      .slice(0, count)
      .map((commit, at) => (at < this.acknowledged ? commit : { ...commit, nowMs: undefined }))
    if (tables !== this.latest.tables)
      this.commits = [...this.commits, { ...this.latest, writes: new Map(), tables, nowMs: undefined }]
    this.strayTables = []
    this.acknowledge(this.commits.length, true)
  }

  /** The store has said that the commit at `ts` was not made. Nor were those that it had ordered behind it. */
  takeBack(ts: number): void {
    const count = this.countAt(ts)
    if (this.after(count).ts === ts) this.commits = this.commits.slice(0, count - 1)
  }

  acknowledge(count: number, isDurable: boolean): void {
    this.acknowledged = Math.max(this.acknowledged, count)
    if (isDurable) this.durable = Math.max(this.durable, count)
    this.spentTs = Math.max(this.spentTs, this.after(count).ts)
  }

  /** Every commit changes the state, so that the loss of any one shows. */
  randomWrites(random: Random): Writes {
    const { state } = this.latest
    const writes = new Map<string, string | undefined>()
    const deleteRate = random.pick([0.2, 0.2, 1])
    for (let left = random.pick([1, 1, 2, 4]); left > 0; left--) {
      const key = random.pick(KEYS)
      const value = random.below(2 ** 31).toString(36) + '.'.repeat(random.pick([0, 0, 10, 40, 300]))
      writes.set(key, state.has(key) && random.chance(deleteRate) ? undefined : value)
    }
    return writes
  }

  /** The commits as a DSEMVCC1 dump. */
  dump(nextTs: number): Buffer {
    const uint = (value: number, length: number): Buffer => {
      const bytes = Buffer.alloc(length)
      bytes.writeUInt32LE(value)
      return bytes
    }
    const sized = (text: string): Buffer[] => [uint(text.length, 4), Buffer.from(text)]
    const keys = KEYS.filter((key) => this.commits.some(({ writes }) => writes.has(key)))
    const parts: Buffer[] = [Buffer.from('DSEMVCC1'), uint(nextTs, 8), uint(keys.length, 4)]
    for (const key of keys) {
      const chain = this.commits.filter(({ writes }) => writes.has(key))
      parts.push(...sized(key), uint(chain.length, 4))
      for (const { ts, writes } of chain) {
        const value = writes.get(key)
        parts.push(uint(ts, 8), ...(value === undefined ? [Buffer.of(0)] : [Buffer.of(1), ...sized(value)]))
      }
    }
    return Buffer.concat(parts)
  }
}
