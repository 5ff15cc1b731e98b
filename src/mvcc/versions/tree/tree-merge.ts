import { ALL_KEYS, isBelow } from '../../key-range.js'
import type { Steps } from '../../steps.js'
import { type Cursor, type Horizons, isCollected, type Version } from '../../version.js'
import {
  APART,
  compareKey,
  continues,
  entryAt,
  entryCount,
  flagsOf,
  floorSlot,
  keyOf,
  TOMBSTONE,
  tsOf,
  valueRefOf,
} from './page.js'
import type { DataRef, IndexRef, PageSink, TreeShape } from './page-ref.js'
import { hasCensus, holdsGarbage, type PageSummary } from './page-summary.js'
import { ApartVersion, versionAt } from './page-version.js'
import type { Tree } from './tree.js'
import { treeVersions } from './tree-reads.js'
import { TreeWriter } from './tree-writer.js'

const BYTES_PER_STEP = 8192

/**
 * Gives the index pages of the tree that has `additions` and lacks what `horizons` collect, sharing every untouched page with
 * `tree`. The additions are in order, and newer than all of the tree's versions.
 */
export function mergeTree(
  tree: Tree,
  additions: Cursor,
  horizons: Horizons,
  sink: PageSink,
  shape: TreeShape,
): Steps<IndexRef[]> {
  return new TreeMerge(tree, additions, horizons, sink, shape).run()
}

/** Every version of a tree that is going away. Its pages are discarded as they are read. */
export function dismantle(tree: Tree, sink: PageSink): Cursor {
  const versions = treeVersions(tree, ALL_KEYS, 0, (ref) => sink.discard(ref))
  return {
    next(): Version | undefined {
      const version = versions.next()
      if (version instanceof ApartVersion) sink.discard(version.ref)
      return version
    },
  }
}

/**
 * An addition goes to the last page that starts at or before its key, which holds the key's newest version.
 * Every page with garbage is rewritten in the same merge, so a tombstone never leaves before what it hides.
 */
class TreeMerge {
  readonly #tree: Tree
  readonly #additions: Cursor
  readonly #horizons: Horizons
  readonly #sink: PageSink
  readonly #writer: TreeWriter
  #addition: Version | undefined
  #scratch: Buffer

  constructor(tree: Tree, additions: Cursor, horizons: Horizons, sink: PageSink, shape: TreeShape) {
    this.#tree = tree
    this.#additions = additions
    this.#horizons = horizons
    this.#sink = sink
    this.#writer = new TreeWriter(sink, shape)
    this.#addition = additions.next()
    this.#scratch = Buffer.allocUnsafeSlow(2 * shape.pageBytes)
  }

  *run(): Steps<IndexRef[]> {
    const { indexes } = this.#tree
    for (const [at, index] of indexes.entries()) {
      const following = indexes.at(at + 1)
      if (this.#changes(index, following) || this.#writer.hasSliver)
        yield* this.#rewriteIndex(index, following)
      else this.#writer.keepIndex(index)
    }
    while (this.#addSome(undefined)) yield
    return this.#writer.finish()
  }

  #changes(page: PageSummary, following: PageSummary | undefined): boolean {
    return holdsGarbage(page, this.#horizons) || this.#additionBelow(following) !== undefined
  }

  #additionBelow(following: PageSummary | undefined): Version | undefined {
    const addition = this.#addition
    return addition !== undefined && isBelow(addition.key, following?.key) ? addition : undefined
  }

  *#rewriteIndex(index: IndexRef, followingIndex: PageSummary | undefined): Steps {
    const children = this.#tree.children(index).refs
    this.#sink.discard(index)
    for (const [at, child] of children.entries()) {
      const following = children.at(at + 1) ?? followingIndex
      const absorbsSliver = this.#writer.pages.hasSliver && child.versions > 1
      if (absorbsSliver || this.#changes(child, following)) yield* this.#rewritePage(child, following)
      else this.#writer.keepData(child)
    }
    yield
  }

  *#rewritePage(ref: DataRef, following: PageSummary | undefined): Steps {
    const page = this.#ownCopyOf(ref)
    const count = entryCount(page)
    this.#sink.discard(ref)
    let from = 0
    for (let addition = this.#additionBelow(following); addition; addition = this.#additionBelow(following)) {
      const to = floorSlot(page, ref.key, addition.key, Infinity) + 1
      if (to > from) {
        const sameKey = compareKey(page, entryAt(page, to - 1), addition.key, 0) === 0
        this.#copy(ref, page, from, to, sameKey ? addition.ts : Infinity)
        from = to
      }
      // What comes before this page's next version may be most of the additions, so it goes in steps.
      while (this.#addSome(from < count ? page : undefined, from, following)) yield
    }
    if (from < count) {
      const successorTs = following !== undefined && continues(page, count - 1) ? following.ts : Infinity
      this.#copy(ref, page, from, count, successorTs)
    }
    yield
  }

  /** The merge pauses in the middle of a page, and the cache may give that page's memory to another meanwhile. */
  #ownCopyOf(ref: DataRef): Buffer {
    const page = this.#tree.peekPage(ref)
    if (page.length > this.#scratch.length) this.#scratch = Buffer.allocUnsafeSlow(page.length)
    this.#scratch.set(page)
    return this.#scratch
  }

  /** Adds what sorts before `slot` of `page`, or else before `following`. True if it paused with more to add. */
  #addSome(page: Buffer | undefined, slot = 0, following?: PageSummary): boolean {
    for (let bytes = 0; bytes < BYTES_PER_STEP; ) {
      const version = page === undefined ? this.#additionBelow(following) : this.#addition
      if (version === undefined) return false
      if (page !== undefined && compareKey(page, entryAt(page, slot), version.key, 0) <= 0) return false
      const next = this.#additions.next()
      const successorTs = next !== undefined && next.key === version.key ? next.ts : Infinity
      if (!isCollected(this.#horizons, version.ts, version.isTombstone, successorTs)) {
        this.#writer.pages.add(version, successorTs)
      } else if (version.isTombstone) this.#horizons.purges?.note(version.key, version.ts)
      this.#addition = next
      bytes += 64 + version.valueLength
    }
    return true
  }

  /** Copies the slots that survive, in runs. `lastSuccessorTs` belongs to the slot before `to`. */
  #copy(ref: DataRef, page: Buffer, from: number, to: number, lastSuccessorTs: number): void {
    const { pages } = this.#writer
    const successorOf = (slot: number): number => {
      if (slot === to - 1) return lastSuccessorTs
      return continues(page, slot) ? tsOf(page, entryAt(page, slot + 1)) : Infinity
    }
    const keep = (first: number, end: number): void => {
      if (first === end) return
      if (hasCensus(ref)) pages.addRun(page, first, end, successorOf(end - 1))
      // A page of format 1 goes version by version, so that its large values are set apart.
      else
        for (let at = first; at < end; at++)
          pages.add(versionAt(page, at, this.#tree.source), successorOf(at))
    }
    let runStart = from
    for (let slot = holdsGarbage(ref, this.#horizons) ? from : to - 1; slot < to; slot++) {
      const entry = entryAt(page, slot)
      const flags = flagsOf(page, entry)
      if (!isCollected(this.#horizons, tsOf(page, entry), (flags & TOMBSTONE) !== 0, successorOf(slot)))
        continue
      if (flags & TOMBSTONE) this.#horizons.purges?.note(keyOf(page, entry), tsOf(page, entry))
      if (flags & APART) this.#sink.discard(valueRefOf(page, entry))
      keep(runStart, slot)
      runStart = slot + 1
    }
    keep(runStart, to)
  }
}
