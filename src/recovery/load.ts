import { indexEntry } from '../mvcc/history/commit-index.js'
import type { Retain } from '../mvcc/settings.js'
import type { DumpSource } from '../storage/dump/dump-input.js'
import { DumpReader } from '../storage/dump/dump-reader.js'
import type { Environment } from '../storage/environment.js'
import type { Store } from '../storage/store.js'
import { buildStore } from './create.js'
import { type OpenSettings, openInMemory, openLocked } from './open.js'
import { type Contents, freshFacts } from './store-builder.js'

export interface LoadSettings extends OpenSettings {
  /** The caller vouches that nothing was collected from the dumped store. */
  readonly completeHistory: boolean
}

/** Makes a store from a dump, in memory if there is no `path`. */
export async function loadDump(
  environment: Environment,
  source: DumpSource,
  path: unknown,
  settings: LoadSettings,
): Promise<Store> {
  const dump = await DumpReader.open(source)
  try {
    const contents = dumpContents(dump, environment.now(), settings.retain ?? 'all', settings.completeHistory)
    if (path === undefined) return await openInMemory(environment, settings, contents)
    const { directory, lock } = await buildStore(environment, path, contents, settings.lockTimeoutMs)
    return await openLocked(environment, directory, lock, settings)
  } finally {
    await dump.close()
  }
}

/** A dump has no times, so its commits date from `now`. */
function dumpContents(dump: DumpReader, now: number, retain: Retain, completeHistory: boolean): Contents {
  return async (builder) => {
    let lastCommitTs = 0
    for await (const batch of dump.batches()) {
      for (const version of batch) {
        builder.addVersion(version)
        if (completeHistory) builder.addIndexEntry(indexEntry({ ts: version.ts, time: now }, version.key))
        if (version.ts > lastCommitTs) lastCommitTs = version.ts
      }
      if (builder.shouldPause) await builder.pause()
    }
    const lastTs = dump.nextTs - 1
    const facts = freshFacts(now)
    const retention = { ...facts.retention, floor: completeHistory ? 0 : lastTs }
    return { ...facts, lastTs, lastCommit: { ts: lastCommitTs, time: now }, retention, retain }
  }
}
