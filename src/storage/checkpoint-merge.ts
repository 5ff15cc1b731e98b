/** The trees of a checkpoint: the old ones, with the frozen memtables merged in. */
import type { Engine } from '../mvcc/engine.js'
import { sortIndexEntries } from '../mvcc/history/commit-index.js'
import type { Memtable } from '../mvcc/versions/memtable/memtable.js'
import { mergeMemtable } from '../mvcc/versions/merge.js'
import { Tree } from '../mvcc/versions/tree/tree.js'
import { mergeTree } from '../mvcc/versions/tree/tree-merge.js'
import type { Trees } from '../mvcc/versions/version-store.js'
import type { Environment } from './environment.js'
import { Pacer } from './pacer.js'
import { type CheckpointWriter, runSteps } from './pages/checkpoint-store.js'
import type { Root, StoreFacts } from './pages/page-format.js'

export interface Frozen {
  readonly memtable: Memtable
  readonly derivedMemtable: Memtable
  readonly isThorough: boolean
}

export interface Merged {
  readonly rows: Trees
  readonly derived: Trees
}

export async function mergeCut(
  engine: Engine,
  { memtable, derivedMemtable, isThorough }: Frozen,
  { retention, lastCommit }: StoreFacts,
  writer: CheckpointWriter,
  rules: Environment,
): Promise<Merged> {
  const { trees } = engine.store
  const { horizon, purgeHorizon } = retention
  const pacer = new Pacer(rules.sliceMs)
  const aim = { horizons: retention, isThorough }
  const rows = await runSteps(mergeMemtable(trees, memtable, aim, writer, rules), writer, pacer)
  const entries = await pacer.run(sortIndexEntries(memtable.entries, horizon))
  const commitSteps = mergeTree(trees.commits, entries, { horizon, purgeHorizon: horizon }, writer, rules)
  const commits = new Tree(await runSteps(commitSteps, writer, pacer), trees.commits.source)
  // No feed follows derived entries, so they need neither purge marks nor a place in the commit index.
  const derivedAim = { horizons: { horizon, purgeHorizon }, isThorough }
  const derivedRules = { ...rules, isDerived: true }
  const derivedSteps = mergeMemtable(engine.derived.trees, derivedMemtable, derivedAim, writer, derivedRules)
  const derived = await runSteps(derivedSteps, writer, pacer)
  return {
    rows: { ...rows, commits, lastCommitTs: lastCommit.ts },
    derived: { ...engine.derived.trees, ...derived, lastCommitTs: lastCommit.ts },
  }
}

export function rootOf(facts: StoreFacts, { rows, derived }: Merged): Root {
  return {
    ...facts,
    versions: rows.versions.indexes,
    commits: rows.commits.indexes,
    recent: rows.recent.indexes,
    derived: derived.versions.indexes,
    derivedRecent: derived.recent.indexes,
  }
}
