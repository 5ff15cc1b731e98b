import { MAX_KEY_BYTES } from '../../limits.js'
import type { Version } from '../../mvcc/version.js'
import type { TreeRules } from './tree-walk.js'

/** The rules for one pass over the main tree and then the recent one, in a checkpoint up to `lastCommitTs`. */
export function versionRules(lastCommitTs: number): { main: TreeRules; recent: TreeRules } {
  let newestMainTs = 0
  const faultAfter = (afterTs: number, versions: readonly Version[]): string | undefined => {
    if (versions.some(({ key }) => key.length > MAX_KEY_BYTES)) return 'has a key that is too long'
    const late = versions.find(({ ts }) => ts > lastCommitTs)
    if (late) return `has a version at ${late.ts}, after the checkpoint's last commit at ${lastCommitTs}`
    const early = versions.find(({ ts }) => ts <= afterTs)
    return early && `has a version at ${early.ts}, but the main tree goes up to ${afterTs}`
  }
  return {
    main: {
      fault(versions) {
        const fault = faultAfter(0, versions)
        if (fault === undefined) for (const { ts } of versions) newestMainTs = Math.max(newestMainTs, ts)
        return fault
      },
    },
    recent: { hasFilters: true, fault: (versions) => faultAfter(newestMainTs, versions) },
  }
}
