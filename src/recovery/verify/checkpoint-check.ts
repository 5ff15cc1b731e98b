import { writtenKeyOf } from '../../mvcc/history/commit-index.js'
import { SetDigest } from '../../mvcc/set-digest.js'
import type { Pacer } from '../../storage/pacer.js'
import type { Root } from '../../storage/pages/page-format.js'
import { commitEntryCheck } from './commit-entries.js'
import type { Findings } from './findings.js'
import { type Pages, walkTree } from './tree-walk.js'
import { isDerivedTree, VERSION_TREES, versionRules, withOneKindPerPage } from './version-rules.js'

/** Checks every tree, and the rows against the commit index. Gives the number of sound versions of rows. */
export async function checkCheckpoint(
  root: Root,
  rootId: number,
  pages: Pages,
  findings: Findings,
  pacer: Pacer,
): Promise<number> {
  const { lastCommit, retention } = root
  const oldestTs = Math.max(retention.horizon, retention.floor)
  const problemsBefore = findings.problemCount
  const [stored, indexed] = [new SetDigest(), new SetDigest()]
  let versionCount = 0

  const rules = versionRules(lastCommit.ts)
  for (const name of VERSION_TREES) {
    const isDerived = isDerivedTree(name)
    for (const step of walkTree(
      root[name],
      pages,
      findings,
      isDerived ? withOneKindPerPage(rules[name]) : rules[name],
    )) {
      if (pacer.isDue) await pacer.pause()
      if (step.kind === 'lost' || isDerived) continue
      versionCount += step.versions.length - step.lostValues.length
      for (const { key, ts } of step.versions) if (ts > oldestTs) stored.add(`${ts} ${key}`)
    }
  }
  for (const step of walkTree(root.commits, pages, findings, { fault: commitEntryCheck(lastCommit) })) {
    if (pacer.isDue) await pacer.pause()
    if (step.kind === 'lost') continue
    for (const entry of step.versions)
      if (entry.ts > oldestTs) indexed.add(`${entry.ts} ${writtenKeyOf(entry.key)}`)
  }

  if (!stored.equals(indexed) && findings.problemCount === problemsBefore) {
    const message =
      `the ${indexed.count} writes that the commit index lists after timestamp ${oldestTs} ` +
      `are not the ${stored.count} that are stored`
    findings.add({ file: pages.locate(rootId), page: rootId, message })
  }
  return versionCount
}
