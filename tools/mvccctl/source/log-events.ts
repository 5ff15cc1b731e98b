/** A store's log as it is on disk, whether or not the store would open. */
import { relative } from 'node:path'
import type { Bytes } from '../../../src/bytes.js'
import { type CatalogChange, summariseEntries } from '../../../src/derived/logged-entries.js'
import type { SettingChange } from '../../../src/mvcc/settings.js'
import type { CommitStamp } from '../../../src/mvcc/version.js'
import type { Commit } from '../../../src/mvcc/versions/memtable/entries.js'
import { openPagesOffline } from '../../../src/recovery/offline.js'
import { type LogStep, readLog } from '../../../src/storage/log/log-reader.js'
import { isCommit } from '../../../src/storage/log/record.js'
import type { Segment } from '../../../src/storage/log/segment.js'
import type { Manifest } from '../../../src/storage/manifest.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import type { Root } from '../../../src/storage/pages/page-format.js'
import { PageReader } from '../../../src/storage/pages/page-reader.js'

export interface LoggedCommit extends CommitStamp {
  /** None, if the commit only works on indexes or the like. */
  readonly keys: readonly Bytes[]
  /** Parallel to `keys`. A delete is `undefined`. */
  readonly values: readonly (Bytes | undefined)[]
  readonly deadlines: ReadonlyMap<Bytes, number>
  readonly changes: readonly CatalogChange[]
}

/** `offset` is that of the frame, which commits that were synced together share. */
export type LogEvent = { readonly file: string; readonly offset: number } & (
  | { readonly type: 'commit'; readonly commit: LoggedCommit }
  | { readonly type: 'setting'; readonly change: SettingChange }
  | { readonly type: 'tornTail'; readonly bytes: number }
)

/** The events of one segment at a time. Damage is thrown after the sound events that come before it. */
export async function* logEvents(directory: string, manifest: Manifest): AsyncGenerator<Iterable<LogEvent>> {
  let last: Segment | undefined
  let damage: Error | undefined
  function* eventsOf(steps: Iterable<LogStep>): Generator<LogEvent> {
    for (const step of steps) {
      if (step.kind === 'damage') {
        damage = step.error
        return
      }
      if (step.kind === 'end') last = step.segment
      if (step.kind !== 'records') continue
      const place = { file: relative(directory, step.segment.file), offset: step.frame.offset }
      for (const record of step.records) {
        if (isCommit(record)) yield { type: 'commit', ...place, commit: loggedCommit(record) }
        else if ('retain' in record || 'keyspace' in record)
          yield { type: 'setting', ...place, change: record }
      }
    }
  }
  for await (const steps of readLog(nodeDisk, directory, manifest)) {
    yield eventsOf(steps)
    if (damage !== undefined) throw damage
  }
  // Only now is it certain that nothing vouches for these bytes.
  if (last === undefined || last.tornBytes === 0) return
  yield [{ type: 'tornTail', file: relative(directory, last.file), offset: last.end, bytes: last.tornBytes }]
}

function loggedCommit({ ts, time, entries, from, to, derived }: Commit): LoggedCommit {
  const versions = Array.from({ length: to - from }, (_, at) => entries.version(from + at))
  const [keys, values] = [versions.map(({ key }) => key), versions.map(({ value }) => value)]
  return { ts, time, keys, values, ...summariseEntries(derived) }
}

/** The checkpoint that the log follows. */
export async function readRoot(directory: string, manifest: Manifest): Promise<Root> {
  const pages = await openPagesOffline(directory)
  try {
    return new PageReader(pages, manifest.storeId).loadRoot(manifest)
  } finally {
    await pages.close()
  }
}
