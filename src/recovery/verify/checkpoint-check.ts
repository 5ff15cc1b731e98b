import { crc32 } from 'node:zlib'
import { type Bytes, toBuffer } from '../../bytes.js'
import { writtenKeyOf } from '../../mvcc/history/commit-index.js'
import type { Pacer } from '../../storage/pacer.js'
import type { Root } from '../../storage/pages/page-format.js'
import { commitEntryCheck } from './commit-entries.js'
import type { Findings } from './findings.js'
import { type Pages, walkTree } from './tree-walk.js'
import { versionRules } from './version-rules.js'

/** A digest of a set of writes that ignores their order, so two trees compare in one pass over each. */
class WriteTally {
  count = 0
  digest = 0

  add(key: Bytes, ts: number): void {
    // A CRC is linear, so without the mixing, two keys that swapped timestamps could cancel out.
    const mixed = Math.imul(crc32(toBuffer(`${ts} ${key}`)), 0x9e3779b1)
    this.digest = (this.digest + Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b)) | 0
    this.count++
  }
}

/** Checks every tree, and the versions against the commit index. Gives the number of sound versions. */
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
  const [stored, indexed] = [new WriteTally(), new WriteTally()]
  let versionCount = 0

  const { main, recent } = versionRules(lastCommit.ts)
  for (const steps of [
    walkTree(root.versions, pages, findings, main),
    walkTree(root.recent, pages, findings, recent),
  ]) {
    for (const step of steps) {
      if (pacer.isDue) await pacer.pause()
      if (step.kind === 'lost') continue
      versionCount += step.versions.length - step.lostValues.length
      for (const { key, ts } of step.versions) if (ts > oldestTs) stored.add(key, ts)
    }
  }
  for (const step of walkTree(root.commits, pages, findings, { fault: commitEntryCheck(lastCommit) })) {
    if (pacer.isDue) await pacer.pause()
    if (step.kind === 'lost') continue
    for (const entry of step.versions) if (entry.ts > oldestTs) indexed.add(writtenKeyOf(entry.key), entry.ts)
  }

  const agree = stored.count === indexed.count && stored.digest === indexed.digest
  if (!agree && findings.problemCount === problemsBefore) {
    const message =
      `the ${indexed.count} writes that the commit index lists after timestamp ${oldestTs} ` +
      `are not the ${stored.count} that are stored`
    findings.add({ file: pages.locate(rootId), page: rootId, message })
  }
  return versionCount
}
