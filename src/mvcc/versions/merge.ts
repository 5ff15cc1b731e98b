/**
 * What a checkpoint does to the trees. As a rule the memtable goes straight into the main tree. But scattered writes
 * would have a huge store rewritten by every checkpoint, so they gather in the recent tree first:
 *
 *   memtable -> main tree                  if that rewrites little
 *   memtable -> recent tree                otherwise, and for as long as there is one
 *   memtable + recent tree -> main tree    once that has grown, or to give back all garbage
 */
import type { Bytes } from '../../bytes.js'
import { MiB } from '../../limits.js'
import { ALL_KEYS } from '../key-range.js'
import type { Steps } from '../steps.js'
import { type Horizons, interleave } from '../version.js'
import { weightOf } from './memtable/entries.js'
import type { Memtable } from './memtable/memtable.js'
import type { PageSink, TreeShape } from './tree/page-ref.js'
import { RecentTree } from './tree/recent-tree.js'
import { Tree } from './tree/tree.js'
import { dismantle, mergeTree } from './tree/tree-merge.js'

export interface VersionTrees {
  readonly versions: Tree
  readonly recent: RecentTree
}

export interface MergeRules extends TreeShape {
  /** A checkpoint may always rewrite this much of the main tree. */
  readonly rewriteBytes: number
}

/** What a memtable holds by default. A larger one may rewrite more in proportion. */
const USUAL_BYTES = 64 * MiB

/** With `isThorough`, no garbage is left in any page. */
export function* mergeMemtable(
  { versions, recent }: VersionTrees,
  memtable: Memtable,
  { horizons, isThorough }: { readonly horizons: Horizons; readonly isThorough: boolean },
  sink: PageSink,
  rules: MergeRules,
): Steps<VersionTrees> {
  yield* memtable.sortIn()
  const additions = memtable.versions(ALL_KEYS)
  const { source } = versions
  if (isThorough || (yield* isWorthRewriting({ versions, recent }, memtable, rules))) {
    const all = interleave(dismantle(recent, sink), additions)
    const indexes = yield* mergeTree(versions, all, horizons, sink, rules)
    return { versions: new Tree(indexes, source), recent: new RecentTree([], source) }
  }
  const keepingTombstones = { horizon: horizons.horizon, purgeHorizon: 0 }
  const indexes = yield* mergeTree(recent, additions, keepingTombstones, sink, { ...rules, hasFilters: true })
  return { versions, recent: new RecentTree(indexes, source) }
}

function* isWorthRewriting(
  { versions, recent }: VersionTrees,
  memtable: Memtable,
  rules: MergeRules,
): Steps<boolean> {
  const { writtenBytes } = memtable.entries
  const budgetBytes = rules.rewriteBytes * Math.max(1, writtenBytes / USUAL_BYTES)
  if (recent.indexes.length === 0) {
    return (
      versions.total('bytes') <= budgetBytes ||
      (yield* touchesAtMost(versions, memtable, budgetBytes / rules.pageBytes))
    )
  }
  // Each checkpoint rewrites the recent tree too. If each adds a quarter of the budget, then at this size those
  // rewrites have cost as much as one of the main tree.
  const recentBytes = writtenBytes + Math.max(recent.total('bytes'), recent.total('versions') * weightOf(0))
  return recentBytes ** 2 >= (versions.total('bytes') * budgetBytes) / 2
}

function* touchesAtMost(tree: Tree, memtable: Memtable, maxPages: number): Steps<boolean> {
  let low: Bytes | undefined = ''
  for (let pages = 0; low !== undefined; yield) {
    const key: Bytes | undefined = memtable.visible({ low, high: undefined }, false, Infinity).next()?.key
    if (key === undefined) break
    if (++pages > maxPages) return false
    low = tree.pageStartAfter(key)
  }
  return true
}
