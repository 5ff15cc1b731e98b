/** What `inspect` finds. Each part is filled in as it is read, so that damage leaves the earlier parts. */
import { join } from 'node:path'
import { statsOf } from '../../../src/api/stats.js'
import type { Retain } from '../../../src/mvcc/settings.js'
import { findStore } from '../../../src/recovery/offline.js'
import { DUMP_MAGIC } from '../../../src/storage/dump/dump-writer.js'
import { LOG_DIRECTORY, PAGES_DIRECTORY } from '../../../src/storage/format.js'
import { type Holder, inspectLock } from '../../../src/storage/lock/lock.js'
import type { Store } from '../../../src/storage/store.js'
import type { ReadFlags } from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { bytesUnder } from '../files/disk-usage.js'
import { isRegularFile } from '../files/input.js'
import { isStorePath, withSource } from '../source/open-source.js'
import { withStore } from '../source/open-store.js'
import { reportUnknownTable } from '../source/selection.js'
import type { Indexes, ListedIndex, Source } from '../source/source.js'
import { isDamage } from '../terminal/failure.js'
import { instant } from '../terminal/figures.js'
import { Census, type Observer } from './census.js'

export type CountedIndex = Omit<ListedIndex, 'valueEncoding' | 'sinceTs'> & { entries: number }

export interface Inspection {
  source: string
  kind: 'store' | 'dump'
  format?: string
  storeId?: string
  /** A sound dump has none. */
  state?: 'clean' | 'crashed' | 'open' | 'damaged'
  holder?: Holder
  damage?: string
  /** The one table that the counts cover. */
  table?: string
  nextTs?: number
  lastCommit?: { ts: number; time: string }
  oldestTs?: number
  retain?: Retain
  diskBytes?: number
  checkpoint?: { bytes: number; lastCommitTs?: number }
  log?: { bytes: number; segments: number; commits?: number; tornBytes?: number }
  indexes?: CountedIndex[]
  census?: Census
}

/** `observersFor` is called once, when the contents are about to be read. */
export async function inspect(
  path: string,
  flags: ReadFlags,
  observersFor: (source: Source) => Observer[],
): Promise<Inspection> {
  const found: Inspection = { source: path, kind: isStorePath(path) ? 'store' : 'dump', table: flags.table }
  const count = async (source: Source): Promise<void> => {
    found.nextTs = source.nextTs
    const keyspaces = new Keyspaces(source.encodings, flags)
    found.census = await Census.take(source, keyspaces, flags.table, observersFor(source))
    if (found.census.total.versions === 0) reportUnknownTable([source], flags)
  }
  try {
    if (found.kind === 'dump') {
      await withSource(path, (source) => {
        found.format = DUMP_MAGIC
        if (isRegularFile(path)) found.diskBytes = bytesUnder(path)
        return count(source)
      })
    } else if (await noteFiles(found)) {
      await withStore(path, (source) => {
        noteRecovery(found, source.store)
        found.indexes = countIndexes(source.indexes, flags.table)
        return count(source)
      })
    }
  } catch (error) {
    // A file without the header is not a damaged dump, but something else.
    if (!isDamage(error) || (found.kind === 'dump' && found.format === undefined)) throw error
    found.state = 'damaged'
    found.damage = error.message
  }
  return found
}

/** False if the store is open elsewhere, and so cannot be read further. */
async function noteFiles(found: Inspection): Promise<boolean> {
  const { directory, manifest } = await findStore(found.source)
  found.format = `mvccdb ${manifest.format}`
  found.storeId = manifest.storeId
  found.holder = inspectLock(directory).holder
  if (found.holder !== undefined) found.state = 'open'
  found.diskBytes = bytesUnder(directory)
  found.checkpoint = { bytes: bytesUnder(join(directory, PAGES_DIRECTORY)) }
  found.log = {
    bytes: bytesUnder(join(directory, LOG_DIRECTORY)),
    segments: Math.max(0, manifest.lastSegment - manifest.firstSegment + 1),
  }
  return found.holder === undefined
}

function countIndexes(indexes: Indexes, onlyTable: string | undefined): CountedIndex[] {
  return indexes
    .list()
    .filter(({ table }) => onlyTable === undefined || table === onlyTable)
    .map((index) => {
      const { table, name, on, unique, multi, state } = index
      return { table, name, on, unique, multi, state, entries: indexes.countEntries(index) }
    })
}

function noteRecovery(found: Inspection, store: Store): void {
  const { oldestTs, retain, recovery } = statsOf(store)
  const { pending, lastCommitTime, store: versions } = store.engine
  found.state = recovery.crashed ? 'crashed' : 'clean'
  if (pending.orderedTs > 0) found.lastCommit = { ts: pending.orderedTs, time: instant(lastCommitTime) }
  found.oldestTs = oldestTs
  found.retain = retain
  found.checkpoint &&= { ...found.checkpoint, lastCommitTs: versions.trees.lastCommitTs }
  found.log &&= { ...found.log, commits: recovery.replayedCommits, tornBytes: recovery.discardedBytes }
}
