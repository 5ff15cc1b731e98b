import { type Bytes, toBuffer } from '../../bytes.js'
import { KeyMap } from '../../mvcc/key-map.js'
import type { Version } from '../../mvcc/version.js'
import type { DataRef } from '../../mvcc/versions/tree/page-ref.js'
import { comparePlaces, type Place } from '../../mvcc/versions/tree/page-summary.js'
import { ApartVersion } from '../../mvcc/versions/tree/page-version.js'
import type { Pacer } from '../../storage/pacer.js'
import { loadPacker, type Pack } from '../../storage/packer.js'
import type { Root } from '../../storage/pages/page-format.js'
import { commitEntryCheck } from '../verify/commit-entries.js'
import { Findings } from '../verify/findings.js'
import { versionFault, versionsOf } from '../verify/page-check.js'
import { type TreeRules, type TreeStep, walkTree } from '../verify/tree-walk.js'
import type { Base } from './base.js'
import type { CarvedPages } from './carved-pages.js'
import { LoosePages } from './loose-pages.js'
import type { LostRange } from './report.js'

const START: Place = { key: '', ts: 0 }

/**
 * The pages of a base that can be read, and the holes among them. It takes a pass of its own to find those,
 * because a chain must not be copied before it is known whether its newest version survives.
 */
export class SalvagedTrees {
  /** Keys whose newest version in the checkpoint may be in a hole. */
  readonly staleKeys = new KeyMap<true>()
  /** The commit index is whole after this timestamp. */
  indexedAfterTs = 0
  readonly #carved: CarvedPages
  readonly #root: Root
  readonly #loose: LoosePages
  readonly #holes: { readonly first: Bytes; last: Bytes | undefined }[] = []
  /** A guessed page may reach past its hole, so it comes with a limit. */
  readonly #versionPages: { readonly ref: DataRef; readonly before?: Place }[] = []
  readonly #commitPages: DataRef[] = []

  private constructor(carved: CarvedPages, root: Root, pack: Pack) {
    this.#carved = carved
    this.#root = root
    this.#loose = new LoosePages(carved, root.retention, pack)
  }

  static async survey(
    carved: CarvedPages,
    { root, origin }: Base,
    bestEffort: boolean,
    findings: Findings,
    pacer: Pacer,
  ): Promise<SalvagedTrees> {
    const trees = new SalvagedTrees(carved, root, await loadPacker())
    const rebuild: TreeRules['rebuild'] = (index, following) => trees.#loose.rebuild(index, following)
    const fault: TreeRules['fault'] = (versions) => versionFault(versions, root.lastCommit.ts)
    if (origin === 'none') trees.#addHole(START, undefined, bestEffort)
    for (const step of walkTree(root.versions, carved, findings, { fault, rebuild })) {
      if (step.kind === 'data') trees.#addPage(step, bestEffort)
      else trees.#addHole(step.ref, step.following, bestEffort)
      if (pacer.isDue) await pacer.pause()
    }
    const commitRules = { fault: commitEntryCheck(root.lastCommit), rebuild }
    for (const step of walkTree(root.commits, carved, findings, commitRules)) {
      if (step.kind === 'data') trees.#commitPages.push(step.ref)
      else trees.indexedAfterTs = Math.min(step.following?.ts ?? Infinity, root.lastCommit.ts)
      if (pacer.isDue) await pacer.pause()
    }
    return trees
  }

  get lostRanges(): LostRange[] {
    const bytesOf = (key: Bytes): Uint8Array => new Uint8Array(toBuffer(key))
    return this.#holes.map(({ first, last }) => ({
      gte: bytesOf(first),
      ...(last !== undefined && { lte: bytesOf(last) }),
    }))
  }

  /** By key and timestamp. */
  *versions(): Generator<Version, undefined> {
    let last = START
    for (const { ref, before } of this.#versionPages) {
      for (const version of versionsOf(this.#carved.loadData(ref), this.#carved)) {
        if (before !== undefined && comparePlaces(version, before) >= 0) break
        if (version.ts > this.#root.lastCommit.ts || comparePlaces(version, last) <= 0) continue
        if (!isReadable(version)) continue
        last = version
        yield version
      }
    }
  }

  *commitEntries(): Generator<Version> {
    for (const ref of this.#commitPages) yield* versionsOf(this.#carved.loadData(ref), this.#carved)
  }

  /** A large value that is lost costs its own key, and no other. */
  #addPage({ ref, versions, lostValues, following }: TreeStep & { kind: 'data' }, bestEffort: boolean): void {
    this.#versionPages.push({ ref })
    for (const lost of lostValues) {
      this.#noteLost(lost.key, lost.key)
      const next = versions.at(versions.indexOf(lost) + 1) ?? following
      if (!bestEffort && next?.key !== lost.key) this.staleKeys.set(lost.key, true)
    }
  }

  #noteLost(first: Bytes, last: Bytes | undefined): void {
    const previous = this.#holes.at(-1)
    if (previous?.last === first) previous.last = last
    else this.#holes.push({ first, last })
  }

  /** The key that follows a hole belongs to it: its older versions may have been there. */
  #addHole(first: Place, following: Place | undefined, bestEffort: boolean): void {
    this.#noteLost(first.key, following?.key)
    if (bestEffort) {
      for (const ref of this.#loose.guess(first, following))
        this.#versionPages.push({ ref, before: following })
    } else if (following?.key !== first.key) this.staleKeys.set(first.key, true)
  }
}

function isReadable(version: Version): boolean {
  return !(version instanceof ApartVersion) || new Findings().attempt(() => version.source) !== undefined
}
