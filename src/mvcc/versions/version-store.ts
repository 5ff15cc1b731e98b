/**
 * Every version, in layers. Each layer's versions are newer than all of those below it, so a read takes
 * the first that it meets at or before its snapshot.
 *
 *   active memtable    takes the commits
 *   frozen memtable    only while a checkpoint merges it into a tree
 *   recent tree        pages, only in a huge store that takes scattered writes
 *   main tree          pages
 */
import type { Bytes } from '../../bytes.js'
import type { KeyRange } from '../key-range.js'
import type { Steps } from '../steps.js'
import type { Version } from '../version.js'
import type { Scan } from '../view.js'
import { CursorShelf } from './cursor-shelf.js'
import { NONE } from './memtable/entries.js'
import { Memtable } from './memtable/memtable.js'
import type { VersionTrees } from './merge.js'
import { overlay } from './overlay.js'
import { SnapshotScan } from './scan.js'
import type { State } from './state.js'
import type { Tree } from './tree/tree.js'
import { keysChangedAfter, mayHaveChanged, TreeState } from './tree/tree-reads.js'

/** All commits up to `lastCommitTs`, as a checkpoint holds them. */
export interface Trees extends VersionTrees {
  readonly commits: Tree
  readonly lastCommitTs: number
}

export function pageBytesOf({ versions, recent, commits }: Trees): number {
  return versions.total('bytes') + recent.total('bytes') + commits.total('bytes')
}

export class VersionStore {
  active: Memtable
  frozen: Memtable | undefined
  trees: Trees
  readonly cursors = new CursorShelf()
  #retiredBytes = 0

  constructor(trees: Trees, active: Memtable) {
    this.trees = trees
    this.active = active
  }

  /** Oldest first. */
  get memtables(): Memtable[] {
    return this.frozen === undefined ? [this.active] : [this.frozen, this.active]
  }

  get isEmpty(): boolean {
    const { versions, recent } = this.trees
    return (
      versions.indexes.length + recent.indexes.length === 0 &&
      this.memtables.every(({ entries }) => entries.count === 0)
    )
  }

  /** Grows with every commit, for measuring how far behind a reader is. */
  get writtenBytes(): number {
    return this.#retiredBytes + this.active.entries.writtenBytes
  }

  /** The newest version of `key` at or before `snapshotTs`. Its value is good until the next read. */
  peek(key: Bytes, snapshotTs: number): Version | undefined {
    return this.#peekMemtables(key, snapshotTs) ?? this.#peekTrees(key, snapshotTs)
  }

  /** `peek`, for a caller that keeps the version. */
  find(key: Bytes, snapshotTs: number): Version | undefined {
    return this.#peekMemtables(key, snapshotTs) ?? this.#peekTrees(key, snapshotTs)?.copy()
  }

  /** The newest commit that wrote `key`, if it is after `snapshotTs`. */
  overwrittenAt(key: Bytes, snapshotTs: number): number | undefined {
    let newestTs = newestTsIn(this.active, key) ?? (this.frozen && newestTsIn(this.frozen, key))
    if (newestTs === undefined && this.trees.lastCommitTs > snapshotTs) {
      for (const tree of [this.trees.recent, this.trees.versions]) {
        if (mayHaveChanged(tree, key, snapshotTs)) newestTs ??= tree.peek(key, Infinity)?.ts
      }
    }
    return newestTs !== undefined && newestTs > snapshotTs ? newestTs : undefined
  }

  /** The keys in the range that a commit after `snapshotTs` wrote. One may come more than once. */
  *keysChangedAfter(snapshotTs: number, range: KeyRange): Generator<Bytes> {
    const { versions, recent, lastCommitTs } = this.trees
    if (lastCommitTs > snapshotTs)
      for (const tree of [versions, recent]) yield* keysChangedAfter(tree, snapshotTs, range)
    for (const memtable of this.memtables) yield* memtable.keysChangedAfter(snapshotTs, range)
  }

  /** No commit may ever again get a timestamp at or below `snapshotTs`: layers remember what they showed at it. */
  at(snapshotTs: number): State {
    // All later snapshots see the same tree, so under one timestamp they share what its pages remember.
    const treeTs = Math.min(snapshotTs, this.trees.lastCommitTs)
    const trees = overlay(this.trees.recent, treeTs, new TreeState(this.trees.versions, treeTs))
    return overlay(this.active, snapshotTs, overlay(this.frozen, snapshotTs, trees))
  }

  scan(range: KeyRange, reverse: boolean, snapshotTs: number): Scan {
    return new SnapshotScan(this.cursors, () => this.at(snapshotTs), range, reverse)
  }

  /** Does in steps what the next scan would have to do at once. */
  *sortIn(): Steps {
    for (const memtable of this.memtables) yield* memtable.sortIn()
  }

  /** Takes back the commits after `ts`. No checkpoint may be merging them, and no reader may read them again. */
  dropAfter(ts: number): void {
    for (const memtable of this.memtables) memtable.dropAfter(ts)
    this.cursors.clear()
  }

  freeze(): Memtable {
    const frozen = this.active
    this.frozen = frozen
    this.#retiredBytes += frozen.entries.writtenBytes
    this.active = new Memtable(frozen)
    return frozen
  }

  /** Takes the trees that a checkpoint made from the old ones and the frozen memtable. */
  install(trees: Trees): void {
    this.trees = trees
    this.frozen = undefined
    // The pages that they were reading are about to go.
    this.cursors.clear()
  }

  #peekTrees(key: Bytes, snapshotTs: number): Version | undefined {
    const { recent, versions } = this.trees
    return recent.peek(key, snapshotTs) ?? versions.peek(key, snapshotTs)
  }

  #peekMemtables(key: Bytes, snapshotTs: number): Version | undefined {
    return this.active.peek(key, snapshotTs) ?? this.frozen?.peek(key, snapshotTs)
  }
}

function newestTsIn(memtable: Memtable, key: Bytes): number | undefined {
  const entry = memtable.entryOf(key, Infinity)
  return entry === NONE ? undefined : memtable.entries.ts(entry)
}
