/** An import as the first checkpoint of a new store, which is not a store until all of it is written. */
import { FirstEntries } from '../../../src/derived/bulk.js'
import { invalidArgument } from '../../../src/errors.js'
import { Settings } from '../../../src/mvcc/settings.js'
import { Version } from '../../../src/mvcc/version.js'
import { buildStore } from '../../../src/recovery/create.js'
import { findManifest, resolveDirectory } from '../../../src/recovery/directory.js'
import { freshFacts, type StoreBuilder } from '../../../src/recovery/store-builder.js'
import { Keyspaces } from '../data/keyspaces.js'
import { undoingEnvironment } from '../files/undoing-environment.js'
import { interruption } from '../terminal/interruption.js'
import { atRow, EntrySort } from './entry-sort.js'
import { definitionsOf } from './index-lines.js'
import type { Contents, Input } from './input.js'
import { type Imported, Tally } from './tally.js'

const FIRST_TS = 1

export async function importAsNewStore(path: string, input: Input): Promise<Imported> {
  const { disk, now } = undoingEnvironment
  const directory = await resolveDirectory(disk, path)
  if ((await findManifest(disk, directory))?.state === 'ready') {
    throw invalidArgument(
      `There is already a store at ${path}. Add --merge to write into it, or choose a new path.`,
    )
  }
  let imported!: Imported
  const { lock } = await buildStore(undoingEnvironment, directory, (builder) =>
    input({ directory, encodings: [] }, async (contents) => {
      const settings = new Settings(0, new Settings(0, []).changesFor(contents.encodings))
      imported = await write(builder, directory, contents, settings)
      const facts = { ...freshFacts(now()), encodings: settings.encodings }
      if (imported.commitTs === undefined) return facts
      // As after a load, the feed starts after the import, which saves indexing every key a second time.
      const retention = { ...facts.retention, floor: FIRST_TS }
      return { ...facts, retention, lastTs: FIRST_TS, lastCommit: { ts: FIRST_TS, time: now() } }
    }),
  )
  await lock.release()
  return imported
}

async function write(
  builder: StoreBuilder,
  directory: string,
  { encodings, indexes, batches }: Contents,
  settings: Settings,
): Promise<Imported> {
  const definitions = definitionsOf(indexes, encodings, (keyspace) => settings.encodingsOf(keyspace))
  const keyspaces = new Keyspaces(encodings, {})
  const tally = new Tally(undoingEnvironment.now())
  const first = new FirstEntries(definitions, FIRST_TS)
  const entries = new EntrySort(directory, first.indexes, keyspaces)
  const pause = async (): Promise<void> => {
    await builder.pause()
    interruption.throwIfAborted()
  }
  try {
    for await (const batch of batches) {
      interruption.throwIfAborted()
      for (const pair of batch) {
        if (!tally.count(pair)) continue
        const { key, value, deadline, tag: line } = pair
        const version = Version.of(key, FIRST_TS, value)
        builder.addVersion(version)
        entries.add(
          atRow(keyspaces, key, line, () => first.of(version, deadline)),
          line,
        )
      }
      if (builder.shouldPause) await pause()
    }
    entries.add(first.finish(tally.now))
    for (const { key, value } of entries.sorted()) {
      builder.addDerived(Version.of(key, FIRST_TS, value))
      if (builder.shouldPause) await pause()
    }
    interruption.throwIfAborted()
  } finally {
    entries.close()
  }
  return tally.report(definitions.length, tally.keys + definitions.length === 0 ? undefined : FIRST_TS)
}
