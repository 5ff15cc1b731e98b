import type { Version } from '../../mvcc/version.js'
import type { DataRef, IndexRef } from '../../mvcc/versions/tree/page-ref.js'
import { comparePlaces, type Place } from '../../mvcc/versions/tree/page-summary.js'
import type { Pacer } from '../../storage/pacer.js'
import { loadPacker } from '../../storage/packer.js'
import { commitEntryCheck } from '../verify/commit-entries.js'
import type { Findings } from '../verify/findings.js'
import { versionsOf } from '../verify/page-check.js'
import { type TreeRules, type TreeStep, walkTree } from '../verify/tree-walk.js'
import { type VersionTreeName, versionRules } from '../verify/version-rules.js'
import type { Base } from './base.js'
import type { CarvedPages } from './carved-pages.js'
import { LoosePages, type TreeName } from './loose-pages.js'
import { SalvagedLayers } from './salvaged-layers.js'
import type { SalvagedLog } from './salvaged-log.js'
import { SalvagedTree } from './salvaged-tree.js'

const START: Place = { key: '', ts: 0 }

export interface SalvagedTrees {
  readonly rows: SalvagedLayers
  readonly derived: SalvagedLayers
  /** The commit index is whole after this timestamp. */
  readonly indexedAfterTs: number
  commitEntries(): Generator<Version>
}

/**
 * Finds the pages of a base that can be read, and the holes among them. That takes a pass of its own, because a
 * chain must not be copied before it is known whether its newest version survives.
 */
export async function surveyTrees(
  carved: CarvedPages,
  { root, origin }: Base,
  log: SalvagedLog,
  { bestEffort, findings, pacer }: { bestEffort: boolean; findings: Findings; pacer: Pacer },
): Promise<SalvagedTrees> {
  const { lastCommit, retention } = root
  const loose = new LoosePages(carved, await loadPacker())
  const walk = (name: TreeName, rules: TreeRules): Iterable<TreeStep> => {
    const rebuild = (index: IndexRef, next: Place | undefined) => loose.rebuild(name, index, next)
    return walkTree(root[name], carved, findings, { ...rules, rebuild })
  }
  const rules = versionRules(lastCommit.ts)
  const survey = async (name: VersionTreeName): Promise<SalvagedTree> => {
    const tree = new SalvagedTree(
      carved,
      bestEffort ? (from, before) => loose.guess(name, from, before) : undefined,
    )
    if (origin === 'none') tree.addHole(START, undefined)
    for (const step of walk(name, rules[name])) {
      if (step.kind === 'data') tree.addPage(step)
      else tree.addHole(step.ref, endOf(step))
      if (pacer.isDue) await pacer.pause()
    }
    return tree
  }
  const rows = { main: await survey('versions'), recent: await survey('recent'), log: log.memtable }
  const derived = {
    main: await survey('derived'),
    recent: await survey('derivedRecent'),
    log: log.derivedMemtable,
  }

  const commitPages: DataRef[] = []
  let indexedAfterTs = 0
  for (const step of walk('commits', { fault: commitEntryCheck(lastCommit) })) {
    if (step.kind === 'data') commitPages.push(step.ref)
    else indexedAfterTs = Math.min(step.following?.ts ?? Infinity, lastCommit.ts)
    if (pacer.isDue) await pacer.pause()
  }
  return {
    rows: new SalvagedLayers(rows, lastCommit.ts, retention),
    // Purge marks are about rows.
    derived: new SalvagedLayers(derived, lastCommit.ts, { ...retention, purges: undefined }),
    indexedAfterTs,
    *commitEntries() {
      for (const ref of commitPages) yield* versionsOf(carved.loadData(ref), carved)
    },
  }
}

/** What a lost page ends before. A data page of derived entries has one kind of them, whatever follows it. */
function endOf({ ref, isIndex, following }: TreeStep & { kind: 'lost' }): Place | undefined {
  if (isIndex || !ref.isDerived) return following
  const nextKind = { key: String.fromCharCode(ref.key.charCodeAt(0) + 1), ts: 0 }
  return following !== undefined && comparePlaces(following, nextKind) < 0 ? following : nextKind
}
