import { type Bytes, toBuffer } from '../../bytes.js'
import { interleave, isCollected, type Version } from '../../mvcc/version.js'
import type { DataRef, IndexRef } from '../../mvcc/versions/tree/page-ref.js'
import { comparePlaces, type Place } from '../../mvcc/versions/tree/page-summary.js'
import type { Pacer } from '../../storage/pacer.js'
import { loadPacker } from '../../storage/packer.js'
import type { Root } from '../../storage/pages/page-format.js'
import { commitEntryCheck } from '../verify/commit-entries.js'
import type { Findings } from '../verify/findings.js'
import { versionsOf } from '../verify/page-check.js'
import { type TreeRules, type TreeStep, walkTree } from '../verify/tree-walk.js'
import { versionRules } from '../verify/version-rules.js'
import type { Base } from './base.js'
import type { CarvedPages } from './carved-pages.js'
import { LoosePages, type TreeName } from './loose-pages.js'
import type { LostRange } from './report.js'
import { appendHole, type Hole, SalvagedTree } from './salvaged-tree.js'

const START: Place = { key: '', ts: 0 }

/**
 * The pages of a base that can be read, and the holes among them. It takes a pass of its own to find those,
 * because a chain must not be copied before it is known whether its newest version survives.
 */
export class SalvagedTrees {
  /** The commit index is whole after this timestamp. */
  indexedAfterTs = 0
  readonly #carved: CarvedPages
  readonly #root: Root
  readonly #bestEffort: boolean
  readonly #trees: Readonly<Record<'main' | 'recent', SalvagedTree>>
  readonly #commitPages: DataRef[] = []

  private constructor(carved: CarvedPages, root: Root, loose: LoosePages, bestEffort: boolean) {
    const treeOf = (name: TreeName): SalvagedTree =>
      new SalvagedTree(carved, bestEffort ? (from, before) => loose.guess(name, from, before) : undefined)
    this.#carved = carved
    this.#root = root
    this.#bestEffort = bestEffort
    this.#trees = { main: treeOf('main'), recent: treeOf('recent') }
  }

  static async survey(
    carved: CarvedPages,
    { root, origin }: Base,
    bestEffort: boolean,
    findings: Findings,
    pacer: Pacer,
  ): Promise<SalvagedTrees> {
    const loose = new LoosePages(carved, await loadPacker())
    const trees = new SalvagedTrees(carved, root, loose, bestEffort)
    const walk = (name: TreeName, indexes: readonly IndexRef[], rules: TreeRules): Iterable<TreeStep> =>
      walkTree(indexes, carved, findings, {
        ...rules,
        rebuild: (index, next) => loose.rebuild(name, index, next),
      })
    const rules = versionRules(root.lastCommit.ts)
    for (const name of ['main', 'recent'] as const) {
      const tree = trees.#trees[name]
      if (origin === 'none') tree.addHole(START, undefined)
      for (const step of walk(name, name === 'main' ? root.versions : root.recent, rules[name])) {
        if (step.kind === 'data') tree.addPage(step)
        else tree.addHole(step.ref, step.following)
        if (pacer.isDue) await pacer.pause()
      }
    }
    for (const step of walk('commits', root.commits, { fault: commitEntryCheck(root.lastCommit) })) {
      if (step.kind === 'data') trees.#commitPages.push(step.ref)
      else trees.indexedAfterTs = Math.min(step.following?.ts ?? Infinity, root.lastCommit.ts)
      if (pacer.isDue) await pacer.pause()
    }
    return trees
  }

  get lostRanges(): LostRange[] {
    const bytesOf = (key: Bytes): Uint8Array => new Uint8Array(toBuffer(key))
    const { main, recent } = this.#trees
    const holes: Hole[] = []
    const byStart = (a: Hole, b: Hole): number => Number(a.first > b.first) - Number(a.first < b.first)
    for (const hole of [...main.holes, ...recent.holes].sort(byStart)) appendHole(holes, hole)
    return holes.map(({ first, last }) => ({
      gte: bytesOf(first),
      ...(last !== undefined && { lte: bytesOf(last) }),
    }))
  }

  /** By key and timestamp, without garbage. A key that `isRewritten` later cannot show a stale value. */
  *versions(isRewritten: (key: Bytes) => boolean): Generator<Version, undefined> {
    const { lastCommit, retention } = this.#root
    const { main, recent } = this.#trees
    const unless = (mayBeStale: (key: Bytes) => boolean | undefined) => (version: Version) =>
      version.ts <= lastCommit.ts &&
      (this.#bestEffort || !mayBeStale(version.key) || isRewritten(version.key))
    // A hole in the recent tree may have held a newer version of any key in its range.
    const older = main.versions(unless((key) => main.staleKeys.get(key) || recent.hasHoleAt(key)))
    const newer = recent.versions(unless((key) => recent.staleKeys.get(key)))
    const all = interleave({ next: () => older.next().value }, { next: () => newer.next().value })
    for (let version = all.next(); version !== undefined; ) {
      let next = all.next()
      // A guessed page may repeat what another has.
      while (next !== undefined && comparePlaces(next, version) <= 0) next = all.next()
      const successorTs = next?.key === version.key ? next.ts : Infinity
      if (!isCollected(retention, version.ts, version.isTombstone, successorTs)) yield version
      else if (version.isTombstone) retention.purges.note(version.key, version.ts)
      version = next
    }
  }

  *commitEntries(): Generator<Version> {
    for (const ref of this.#commitPages) yield* versionsOf(this.#carved.loadData(ref), this.#carved)
  }
}
