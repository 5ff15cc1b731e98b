/** Chooses the checkpoint that a salvage starts from. */
import { join } from 'node:path'
import { MANIFEST_FILE } from '../../storage/format.js'
import type { Manifest } from '../../storage/manifest.js'
import { decodeData } from '../../storage/pages/data-check.js'
import { PAGE_KIND } from '../../storage/pages/envelope.js'
import { decodeRoot, type Root } from '../../storage/pages/page-format.js'
import { freshFacts } from '../store-builder.js'
import type { Findings } from '../verify/findings.js'
import { versionsOf } from '../verify/page-check.js'
import type { CarvedPages, FoundRoot } from './carved-pages.js'
import { noVersionTrees, rebuildVersionTrees } from './lost-root.js'

export interface Base {
  readonly root: Root
  /** Whether `root` was read, worked out without its facts, or stands in for one of which nothing is known. */
  readonly origin: 'read' | 'rebuilt' | 'none'
  /** Whether the log is known to go on from `root`, is only taken to, or is known not to. */
  readonly log: 'follows' | 'assumed' | 'apart'
  /** The newest commit in any page that was written after `root`. */
  readonly laterCommitTs: number
}

export function chooseBase(
  carved: CarvedPages,
  manifest: Manifest | undefined,
  { bestEffort, now }: { bestEffort: boolean; now: number },
  findings: Findings,
): Base {
  const named = manifest && carved.root(manifest.rootId, manifest.rootChecksum)
  if (named !== undefined) return baseAt(carved, named, 'follows')
  const newest = carved.newestRoot()
  if (newest !== undefined && newest.id > (manifest?.rootId ?? 0)) {
    const base = baseAt(carved, newest, 'assumed')
    if (base.laterCommitTs <= newest.root.lastCommit.ts) return base
  }
  if (manifest !== undefined) {
    const { rootId } = manifest
    findings.add({
      file: carved.locate(rootId),
      page: rootId,
      message: `the root, page ${rootId}, is missing`,
    })
  }
  const trees = manifest && rebuildVersionTrees(carved, manifest.rootId)
  if (trees === undefined && newest !== undefined && !bestEffort) {
    findings.note(
      'The newest checkpoint is lost, so an older one was used. A best-effort salvage keeps more.',
    )
    return baseAt(carved, newest, 'apart')
  }
  findings.note(
    "The store's settings are lost with its root. The new store retains all history, and may not remember " +
      'the encodings of its keyspaces: name them when you open it.',
  )
  const lastTs = newestCommitBetween(carved, 0, trees && manifest ? manifest.rootId : Infinity)
  const root: Root = {
    ...freshFacts(now),
    lastTs,
    lastCommit: { ts: lastTs, time: 0 },
    retain: 'all',
    encodings: newest?.root.encodings ?? [],
    ...(trees ?? noVersionTrees()),
    commits: [],
  }
  const laterCommitTs = manifest ? newestCommitBetween(carved, manifest.rootId, Infinity) : 0
  return { root, origin: trees ? 'rebuilt' : 'none', log: manifest ? 'follows' : 'assumed', laterCommitTs }
}

/** A checkpoint with commits that `reachedTs` falls short of. Only an old copy of the manifest would miss it. */
export function newerBase(
  carved: CarvedPages,
  directory: string,
  reachedTs: number,
  findings: Findings,
): Base | undefined {
  const newest = carved.newestRoot()
  if (newest === undefined || newest.root.lastCommit.ts <= reachedTs) return undefined
  findings.add({ file: join(directory, MANIFEST_FILE), message: 'it is older than the newest checkpoint' })
  const base = baseAt(carved, newest, 'assumed')
  return base.laterCommitTs > newest.root.lastCommit.ts ? { ...base, log: 'apart' } : base
}

/** The highest timestamp that any root has seen the oracle give. */
export function newestOracleTs(carved: CarvedPages): number {
  return carved
    .ofKind(PAGE_KIND.root)
    .reduce((ts, page) => Math.max(ts, carved.decode(page, decodeRoot)?.lastTs ?? 0), 0)
}

function baseAt(carved: CarvedPages, { id, root }: FoundRoot, log: Base['log']): Base {
  return { root, origin: 'read', log, laterCommitTs: newestCommitBetween(carved, id, Infinity) }
}

function newestCommitBetween(carved: CarvedPages, afterId: number, beforeId: number): number {
  let newestTs = 0
  for (const found of carved.dataPages()) {
    const page = found.id > afterId && found.id < beforeId ? carved.decode(found, decodeData) : undefined
    for (const { ts } of page ? versionsOf(page, carved) : []) newestTs = Math.max(newestTs, ts)
  }
  return newestTs
}
