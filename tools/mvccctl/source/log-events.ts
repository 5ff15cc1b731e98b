/** A store's log as it is on disk, whether or not the store would open. */
import { relative } from 'node:path'
import type { SettingChange } from '../../../src/mvcc/settings.js'
import type { CommitRecord } from '../../../src/mvcc/version.js'
import { openPagesOffline } from '../../../src/recovery/offline.js'
import { readLog, recordsOf, type Segment } from '../../../src/storage/log/log-reader.js'
import { isCommit } from '../../../src/storage/log/record.js'
import type { Manifest } from '../../../src/storage/manifest.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import type { Root } from '../../../src/storage/pages/page-format.js'
import { PageReader } from '../../../src/storage/pages/page-reader.js'

/** `offset` is that of the frame, which commits that were synced together share. */
export type LogEvent = { readonly file: string; readonly offset: number } & (
  | { readonly type: 'commit'; readonly commit: CommitRecord }
  | { readonly type: 'setting'; readonly change: SettingChange }
  | { readonly type: 'tornTail'; readonly bytes: number }
)

/** The events of one segment at a time. Damage is thrown after the sound events that come before it. */
export async function* logEvents(directory: string, manifest: Manifest): AsyncGenerator<Iterable<LogEvent>> {
  let last: Segment | undefined
  for await (const segment of readLog(nodeDisk, directory, manifest)) {
    yield eventsOf(segment, relative(directory, segment.file))
    last = segment
  }
  // Only now is it certain that nothing vouches for these bytes.
  if (last === undefined || last.tornBytes === 0) return
  yield [{ type: 'tornTail', file: relative(directory, last.file), offset: last.end, bytes: last.tornBytes }]
}

function* eventsOf(segment: Segment, file: string): Generator<LogEvent> {
  for (const frame of segment.frames) {
    const { offset } = frame
    for (const record of recordsOf(segment, frame)) {
      if (isCommit(record)) yield { type: 'commit', file, offset, commit: record }
      else if ('retain' in record || 'keyspace' in record)
        yield { type: 'setting', file, offset, change: record }
    }
  }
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
