import { sep } from 'node:path'
import { invalidArgument, ioError } from '../errors.js'
import { indexEntry } from '../mvcc/history/commit-index.js'
import { commitAfter, keysOf } from '../mvcc/history/commits.js'
import { ALL_KEYS } from '../mvcc/key-range.js'
import { FrozenHistory } from '../mvcc/transactions/durable-view.js'
import { factsOf } from '../storage/checkpointer.js'
import { Pacer } from '../storage/pacer.js'
import type { Store } from '../storage/store.js'
import { buildStore } from './create.js'
import { resolveDirectory } from './directory.js'
import type { Contents } from './store-builder.js'

/** Writes the store, as it is at this call, to a new directory. Every page is read, and so checked. */
export async function backUp({ engine, environment, directory }: Store, path: unknown): Promise<void> {
  const history = new FrozenHistory(engine)
  const { snapshotTs } = history
  const facts = { ...factsOf(engine), lastCommit: { ts: snapshotTs, time: engine.lastCommitTime } }
  const contents: Contents = async (builder) => {
    await new Pacer(environment.sliceMs).run(history.prepare())
    const versions = history.versions(ALL_KEYS)
    for (let version = versions.next(); version !== undefined; version = versions.next()) {
      builder.addVersion(version)
      if (builder.shouldPause) await builder.pause()
    }
    const derived = history.derivedVersions(ALL_KEYS)
    for (let version = derived.next(); version !== undefined; version = derived.next()) {
      builder.addDerived(version)
      if (builder.shouldPause) await builder.pause()
    }
    for (let ts = facts.retention.horizon; ; ) {
      engine.assertOpen()
      const commit = commitAfter(engine.store, ts)
      if (commit === undefined || commit.ts > snapshotTs) return facts
      for (const key of keysOf(engine.store, commit, ALL_KEYS)) {
        builder.addIndexEntry(indexEntry(commit, key))
        if (builder.shouldPause) await builder.pause()
        engine.assertOpen()
      }
      ts = commit.ts
    }
  }
  try {
    const target = await resolveDirectory(environment.disk, path)
    if (directory !== undefined && target.startsWith(directory + sep)) {
      throw invalidArgument(`A backup cannot lie inside the store at ${directory}. Choose a path outside it.`)
    }
    const { lock } = await buildStore(environment, target, contents)
    await lock.release()
  } catch (error) {
    throw ioError('write the backup', error)
  } finally {
    history.release()
  }
}
