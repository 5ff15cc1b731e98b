import { isBelow } from '../../key-range.js'
import { type Cursor, type Horizons, isCollected, type Version } from '../../version.js'
import { compareKey, continues, entryAt, entryCount, flagsOf, floorSlot, TOMBSTONE, tsOf } from './page.js'
import {
  type DataRef,
  holdsGarbage,
  type IndexRef,
  type PageSink,
  type PageSummary,
  type Steps,
  type TreeShape,
} from './page-ref.js'
import { Tree } from './tree.js'
import { TreeWriter } from './tree-writer.js'

const BYTES_PER_STEP = 8192

/**
 * Makes the tree that has `additions` and lacks what `horizons` collect, sharing every untouched page with
 * `tree`. The additions are in order, and newer than all of the tree's versions.
 */
export function mergeTree(
  tree: Tree,
  additions: Cursor,
  horizons: Horizons,
  sink: PageSink,
  shape: TreeShape,
): Steps<Tree> {
  return new TreeMerge(tree, additions, horizons, sink, shape).run()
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

  constructor(tree: Tree, additions: Cursor, horizons: Horizons, sink: PageSink, shape: TreeShape) {
    this.#tree = tree
    this.#additions = additions
    this.#horizons = horizons
    this.#sink = sink
    this.#writer = new TreeWriter(sink, shape)
    this.#addition = additions.next()
  }

  *run(): Steps<Tree> {
    const { indexes, source } = this.#tree
    for (const [at, index] of indexes.entries()) {
      const following = indexes.at(at + 1)
      if (this.#changes(index, following) || this.#writer.hasSliver)
        yield* this.#rewriteIndex(index, following)
      else this.#writer.keepIndex(index)
    }
    while (this.#addSome(undefined)) yield
    return new Tree(this.#writer.finish(), source)
  }

  #changes(page: PageSummary, following: PageSummary | undefined): boolean {
    return holdsGarbage(page, this.#horizons) || this.#additionBelow(following) !== undefined
  }

  #additionBelow(following: PageSummary | undefined): Version | undefined {
    const addition = this.#addition
    return addition !== undefined && isBelow(addition.key, following?.key) ? addition : undefined
  }

  *#rewriteIndex(index: IndexRef, followingIndex: PageSummary | undefined): Steps {
    const children = this.#tree.children(index)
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
    const page = this.#tree.page(ref)
    const count = entryCount(page)
    const hasGarbage = holdsGarbage(ref, this.#horizons)
    this.#sink.discard(ref)
    let from = 0
    for (let addition = this.#additionBelow(following); addition; addition = this.#additionBelow(following)) {
      const to = floorSlot(page, ref.key, addition.key, Infinity) + 1
      if (to > from) {
        const sameKey = compareKey(page, entryAt(page, to - 1), addition.key, 0) === 0
        this.#copy(page, from, to, sameKey ? addition.ts : Infinity, hasGarbage)
        from = to
      }
      // What comes before this page's next version may be most of the additions, so it goes in steps.
      while (this.#addSome(from < count ? page : undefined, from, following)) yield
    }
    if (from < count) {
      const successorTs = following !== undefined && continues(page, count - 1) ? following.ts : Infinity
      this.#copy(page, from, count, successorTs, hasGarbage)
    }
    yield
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
      }
      this.#addition = next
      bytes += 64 + version.valueLength
    }
    return true
  }

  /** Copies the slots that survive, in runs. `lastSuccessorTs` belongs to the slot before `to`. */
  #copy(page: Buffer, from: number, to: number, lastSuccessorTs: number, hasGarbage: boolean): void {
    const successorOf = (slot: number): number => {
      if (slot === to - 1) return lastSuccessorTs
      return continues(page, slot) ? tsOf(page, entryAt(page, slot + 1)) : Infinity
    }
    let runStart = from
    for (let slot = hasGarbage ? from : to - 1; slot < to; slot++) {
      const entry = entryAt(page, slot)
      const isTombstone = (flagsOf(page, entry) & TOMBSTONE) !== 0
      if (!isCollected(this.#horizons, tsOf(page, entry), isTombstone, successorOf(slot))) continue
      if (slot > runStart) this.#writer.pages.addRun(page, runStart, slot, successorOf(slot - 1))
      runStart = slot + 1
    }
    if (to > runStart) this.#writer.pages.addRun(page, runStart, to, lastSuccessorTs)
  }
}
