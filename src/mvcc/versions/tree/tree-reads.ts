/** The ways to read a range of a tree. Each is a walk, and a rule for the pages that it need not read. */
import type { Bytes } from '../../../bytes.js'
import type { KeyRange } from '../../key-range.js'
import type { Cursor, Version } from '../../version.js'
import type { Tally } from '../range-node.js'
import type { State } from '../state.js'
import { CONTINUES, entryAt, flagsOf, keyLengthOf, keyOf, TOMBSTONE, tsOf, valueLengthOf } from './page.js'
import type { AnyRef } from './page-ref.js'
import type { Place } from './page-summary.js'
import { versionAt } from './page-version.js'
import { PageWalk } from './page-walk.js'
import { RefList } from './ref-list.js'
import type { Tree } from './tree.js'

/** Whether every version in the page is too new, or lies in a long chain before the one that `ts` reads. */
function isHiddenAt(ref: AnyRef, following: Place | undefined, ts: number): boolean {
  return ref.minTs > ts || (following?.key === ref.key && (following.ts <= ts || ref.ts > ts))
}

/** Whether it is known that no version in the page is the value of its key at `ts`. */
function isEmptyAt(ref: AnyRef, following: Place | undefined, ts: number): boolean {
  if (ref.maxTs <= ts) return ref.liveKeys === 0
  if (ref.emptyAt === ts || isHiddenAt(ref, following, ts)) return true
  const { content } = ref
  if (!(content instanceof RefList)) return false
  const { refs } = content
  if (refs.every((child, at) => isEmptyAt(child, refs.at(at + 1) ?? following, ts))) ref.emptyAt = ts
  return ref.emptyAt === ts
}

/** Whether it is the version of its key that `ts` reads, and has none of `unwantedFlags`. */
function isReadAt(walk: PageWalk, slot: number, ts: number, unwantedFlags: number): boolean {
  const { page } = walk
  const entry = entryAt(page, slot)
  const flags = flagsOf(page, entry)
  if (flags & unwantedFlags || tsOf(page, entry) > ts) return false
  return !(flags & CONTINUES) || walk.successorTs(slot) > ts
}

/** A tree at one snapshot. */
export class TreeState implements State {
  readonly #tree: Tree
  readonly #ts: number

  constructor(tree: Tree, ts: number) {
    this.#tree = tree
    this.#ts = ts
  }

  peek(key: Bytes): Version | undefined {
    return this.#tree.peek(key, this.#ts)
  }

  scan(range: KeyRange, reverse: boolean): Cursor {
    return new TreeCursor(this.#tree, range, reverse, this.#ts, false)
  }

  tally(range: KeyRange): Tally {
    const ts = this.#ts
    const tally = { keys: 0, bytes: 0 }
    const walk = new PageWalk(this.#tree, range, false, (ref, following, isInside) => {
      if (!isInside || ref.maxTs > ts) return isEmptyAt(ref, following, ts)
      tally.keys += ref.liveKeys
      tally.bytes += ref.liveBytes
      return true
    })
    while (walk.advance(false)) {
      const { page } = walk
      const keysBefore = tally.keys
      for (let slot = walk.from; slot < walk.to; slot++) {
        if (!isReadAt(walk, slot, ts, TOMBSTONE)) continue
        const entry = entryAt(page, slot)
        tally.keys++
        tally.bytes += keyLengthOf(page, entry) + valueLengthOf(page, entry, entryAt(page, slot + 1))
      }
      if (walk.isInside && tally.keys === keysBefore) walk.ref.emptyAt = ts
    }
    return tally
  }
}

/** The version of each key that a snapshot reads. */
export class TreeCursor implements Cursor {
  readonly #tree: Tree
  readonly #walk: PageWalk
  readonly #reverse: boolean
  readonly #ts: number
  readonly #unwantedFlags: number
  #isPageEmpty = false

  constructor(tree: Tree, range: KeyRange, reverse: boolean, ts: number, givesTombstones: boolean) {
    const passesOver = givesTombstones ? isHiddenAt : isEmptyAt
    this.#unwantedFlags = givesTombstones ? 0 : TOMBSTONE
    this.#tree = tree
    this.#walk = new PageWalk(tree, range, reverse, (ref, following) => passesOver(ref, following, ts))
    this.#reverse = reverse
    this.#ts = ts
  }

  next(): Version | undefined {
    const walk = this.#walk
    for (;;) {
      while (walk.from < walk.to) {
        const slot = this.#reverse ? --walk.to : walk.from++
        if (!isReadAt(walk, slot, this.#ts, this.#unwantedFlags)) continue
        this.#isPageEmpty = false
        return versionAt(walk.page, slot, this.#tree.source)
      }
      if (this.#isPageEmpty) walk.ref.emptyAt = this.#ts
      if (!walk.advance(true)) return undefined
      this.#isPageEmpty = walk.isInside
    }
  }
}

/** Every version in the range, by key and timestamp. Of the key `range.low`, only those after `afterTs`. */
export function treeVersions(
  tree: Tree,
  range: KeyRange,
  afterTs = 0,
  onPage?: (ref: AnyRef) => void,
): Cursor {
  const passesOver = (ref: AnyRef): boolean => {
    onPage?.(ref)
    return false
  }
  const walk = new PageWalk(tree, range, false, passesOver, afterTs)
  return {
    next(): Version | undefined {
      while (walk.from === walk.to) if (!walk.advance(true)) return undefined
      return versionAt(walk.page, walk.from++, tree.source)
    },
  }
}

/** False if the summaries show that `key` has no version after `ts`. It reads no data page. */
export function mayHaveChanged(tree: Tree, key: Bytes, ts: number): boolean {
  const indexAt = tree.root.floor(key, Infinity)
  if (indexAt < 0 || tree.indexes[indexAt].maxTs <= ts) return false
  const children = tree.children(tree.indexes[indexAt])
  return children.refs[children.floor(key, Infinity)].maxTs > ts
}

/** The keys in the range whose newest version is after `ts`. */
export function* keysChangedAfter(tree: Tree, ts: number, range: KeyRange): Generator<Bytes> {
  const walk = new PageWalk(tree, range, false, (ref) => ref.maxTs <= ts)
  while (walk.advance(true)) {
    for (let slot = walk.from; slot < walk.to; slot++) {
      const entry = entryAt(walk.page, slot)
      if (tsOf(walk.page, entry) > ts && walk.successorTs(slot) === Infinity) yield keyOf(walk.page, entry)
    }
  }
}

export function countVersions(tree: Tree, range: KeyRange): number {
  let count = 0
  const walk = new PageWalk(tree, range, false, (ref, _, isInside) => {
    if (isInside) count += ref.versions
    return isInside
  })
  while (walk.advance(false)) count += walk.to - walk.from
  return count
}
