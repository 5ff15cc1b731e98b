import type { Bytes } from '../../bytes.js'
import { indexedCommitAfter, indexedStampAfter } from '../history/commit-index.js'
import type { KeyRange } from '../key-range.js'
import type { Commit, CommitRecord, CommitStamp, Cursor, Version } from '../version.js'
import { DeadRanges } from './dead-ranges.js'
import { Memtable } from './memtable/memtable.js'
import { overlay } from './merged-cursor.js'
import type { Tree } from './tree/tree.js'
import { VisibleTreeCursor } from './tree/tree-cursor.js'

/** All commits up to `lastCommitTs`, as a checkpoint holds them. */
export interface Trees {
  readonly versions: Tree
  readonly commits: Tree
  readonly lastCommitTs: number
}

export function pageBytesOf({ versions, commits }: Trees): number {
  return [...versions.indexes, ...commits.indexes].reduce((sum, { bytes }) => sum + bytes, 0)
}

/** Every version, in three layers. Each layer's versions are newer than all of those below it. */
export class VersionStore {
  active: Memtable
  /** What a checkpoint is merging into the trees. */
  frozen: Memtable | undefined
  trees: Trees
  /** Changes with the layers. A cursor from before must not go on: its pages may be gone. */
  generation = 0
  readonly deadRanges = new DeadRanges()
  #retiredBytes = 0

  constructor(trees: Trees, active: Memtable) {
    this.trees = trees
    this.active = active
  }

  /** Grows with every commit, for measuring how far behind a reader is. */
  get writtenBytes(): number {
    return this.#retiredBytes + this.active.writtenBytes
  }

  /** The newest version of `key` at or before `snapshotTs`. It may be a tombstone. */
  find(key: Bytes, snapshotTs: number): Version | undefined {
    return (
      this.active.chain(key)?.at(snapshotTs) ??
      this.frozen?.chain(key)?.at(snapshotTs) ??
      this.trees.versions.find(key, snapshotTs)
    )
  }

  /** The newest commit that wrote `key`, if it is after `snapshotTs`. */
  overwrittenAt(key: Bytes, snapshotTs: number): number | undefined {
    let newest: { ts: number } | undefined = this.active.chain(key) ?? this.frozen?.chain(key)
    if (newest === undefined && this.trees.lastCommitTs > snapshotTs) {
      newest = this.trees.versions.find(key, Infinity)
    }
    return newest !== undefined && newest.ts > snapshotTs ? newest.ts : undefined
  }

  /** `find` for each key in the range. It is good for this generation only. */
  visible(range: KeyRange, reverse: boolean, snapshotTs: number): Cursor {
    let cursor: Cursor = new VisibleTreeCursor(this.trees.versions, range, reverse, snapshotTs)
    for (const memtable of [this.frozen, this.active]) {
      if (memtable?.keyCount) cursor = overlay(memtable.visible(range, reverse, snapshotTs), cursor, reverse)
    }
    return cursor
  }

  /** The first commit after `ts`, which must not be below the horizon. */
  commitAfter(ts: number): Commit | undefined {
    const indexed = ts < this.trees.lastCommitTs ? indexedCommitAfter(this.trees.commits, ts) : undefined
    return indexed ?? this.frozen?.commits.after(ts) ?? this.active.commits.after(ts)
  }

  /** `commitAfter` without the cost of listing the keys. */
  stampAfter(ts: number): CommitStamp | undefined {
    const indexed = ts < this.trees.lastCommitTs ? indexedStampAfter(this.trees.commits, ts) : undefined
    return indexed ?? this.frozen?.commits.stampAfter(ts) ?? this.active.commits.stampAfter(ts)
  }

  apply(commit: CommitRecord): void {
    this.active.apply(commit)
    this.deadRanges.noteCommit(commit)
  }

  freeze(): Memtable {
    const frozen = this.active
    this.frozen = frozen
    this.#retiredBytes += frozen.writtenBytes
    this.active = new Memtable()
    this.generation++
    return frozen
  }

  /** Takes the trees that a checkpoint made from the old ones and the frozen memtable. */
  install(trees: Trees): void {
    this.trees = trees
    this.frozen = undefined
    this.generation++
  }
}
