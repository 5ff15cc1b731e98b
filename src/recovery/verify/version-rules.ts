import { MAX_DERIVED_KEY_BYTES, MAX_KEY_BYTES } from '../../limits.js'
import type { Version } from '../../mvcc/version.js'
import type { TreeRules } from './tree-walk.js'

/** The trees of a root that hold versions, each main tree before its recent one. */
export const VERSION_TREES = ['versions', 'recent', 'derived', 'derivedRecent'] as const
export type VersionTreeName = (typeof VERSION_TREES)[number]

export function isDerivedTree(name: VersionTreeName): boolean {
  return name === 'derived' || name === 'derivedRecent'
}

/** The rules for one pass over those trees, in that order, in a checkpoint up to `lastCommitTs`. */
export function versionRules(lastCommitTs: number): Record<VersionTreeName, TreeRules> {
  const [versions, recent] = mainAndRecentRules(lastCommitTs, MAX_KEY_BYTES)
  const [derived, derivedRecent] = mainAndRecentRules(lastCommitTs, MAX_DERIVED_KEY_BYTES)
  return { versions, recent, derived, derivedRecent }
}

/** Salvage relies on it when such a page is lost. It does not refuse a page for it. */
export function withOneKindPerPage(rules: TreeRules): TreeRules {
  const isMixed = (versions: readonly Version[]): boolean => versions[0].key[0] !== versions.at(-1)?.key[0]
  return {
    ...rules,
    fault: (versions) => (isMixed(versions) ? 'has derived entries of several kinds' : rules.fault(versions)),
  }
}

function mainAndRecentRules(lastCommitTs: number, maxKeyBytes: number): [TreeRules, TreeRules] {
  let newestMainTs = 0
  const faultAfter = (afterTs: number, versions: readonly Version[]): string | undefined => {
    if (versions.some(({ key }) => key.length > maxKeyBytes)) return 'has a key that is too long'
    const late = versions.find(({ ts }) => ts > lastCommitTs)
    if (late) return `has a version at ${late.ts}, after the checkpoint's last commit at ${lastCommitTs}`
    const early = versions.find(({ ts }) => ts <= afterTs)
    return early && `has a version at ${early.ts}, but the main tree goes up to ${afterTs}`
  }
  const main: TreeRules = {
    fault(versions) {
      const fault = faultAfter(0, versions)
      if (fault === undefined) for (const { ts } of versions) newestMainTs = Math.max(newestMainTs, ts)
      return fault
    },
  }
  return [main, { hasFilters: true, fault: (versions) => faultAfter(newestMainTs, versions) }]
}
