import { join } from 'node:path'
import { corruption } from '../errors.js'
import type { EngineState } from '../mvcc/engine-parts.js'
import { type SettingChange, Settings } from '../mvcc/settings.js'
import type { CommitStamp } from '../mvcc/version.js'
import { Memtable } from '../mvcc/versions/memtable/memtable.js'
import type { IndexRef, PageSource } from '../mvcc/versions/tree/page-ref.js'
import { RecentTree } from '../mvcc/versions/tree/recent-tree.js'
import { Tree } from '../mvcc/versions/tree/tree.js'
import type { Trees } from '../mvcc/versions/version-store.js'
import { type Disk, writeFully } from '../storage/disk.js'
import { MANIFEST_FILE } from '../storage/format.js'
import { readLog } from '../storage/log/log-reader.js'
import { isCommit, type LogRecord } from '../storage/log/record.js'
import type { Segment } from '../storage/log/segment.js'
import type { LogPosition } from '../storage/log/segment-writer.js'
import type { Manifest } from '../storage/manifest.js'
import type { Root } from '../storage/pages/page-format.js'

type Indexes = readonly IndexRef[]

/** What the log adds to the checkpoint. Its memtable keeps the segments' bytes, and copies nothing out of them. */
export class Replay {
  readonly memtable = new Memtable()
  readonly derivedMemtable = new Memtable()
  readonly segments: LogPosition[] = []
  commitCount = 0
  discardedBytes = 0
  readonly #changes: SettingChange[] = []
  #firstCommitTs = Infinity
  #lastCommit: CommitStamp | undefined
  #reservedTs = 0
  #newest: Segment | undefined
  /** A last segment that a crash caught before the manifest named it. It holds no commit. */
  #stillborn: string | undefined

  /** Reads the whole log, and changes nothing. */
  static async read(disk: Disk, directory: string, manifest: Manifest): Promise<Replay> {
    const replay = new Replay()
    let unnamed: Segment | undefined
    const target = { rows: replay.memtable.entries, derived: replay.derivedMemtable.entries }
    for await (const steps of readLog(disk, directory, manifest, target)) {
      for (const step of steps) {
        if (step.kind === 'damage') throw step.error
        if (step.kind === 'records') replay.#apply(step.records)
        if (step.kind !== 'end') continue
        const { segment } = step
        if (unnamed !== undefined) replay.#keep(unnamed)
        unnamed = segment.segment > manifest.lastSegment && segment.frames.length <= 1 ? segment : undefined
        if (unnamed === undefined) replay.#keep(segment)
      }
    }
    replay.#stillborn = unnamed?.file
    replay.memtable.index()
    return replay
  }

  /** The engine's state: `root`, and then the log. */
  stateAfter(root: Root, source: PageSource, directory = ''): EngineState {
    if (this.#firstCommitTs <= root.lastCommit.ts) {
      throw corruption(join(directory, MANIFEST_FILE), 'the log it names does not follow its checkpoint')
    }
    const settings = new Settings(root.retain, root.encodings)
    for (const change of this.#changes) settings.apply(change)
    const { ts, time } = this.#lastCommit ?? root.lastCommit
    const lastCommit = { ts, time }
    const treesOf = (versions: Indexes, recent: Indexes, commits: Indexes): Trees => ({
      versions: new Tree(versions, source),
      recent: new RecentTree(recent, source),
      commits: new Tree(commits, source),
      lastCommitTs: root.lastCommit.ts,
    })
    return {
      trees: treesOf(root.versions, root.recent, root.commits),
      memtable: this.memtable,
      derived: { trees: treesOf(root.derived, root.derivedRecent, []), memtable: this.derivedMemtable },
      settings,
      retention: root.retention,
      lastTs: Math.max(root.lastTs, lastCommit.ts, this.#reservedTs),
      lastCommit,
    }
  }

  /**
   * Makes what was replayed durable, and cuts off the rest. Frames that nothing vouches for are written again:
   * after a kill they may be only in the page cache, and after a failed sync they may be marked clean there.
   */
  async secureTail(disk: Disk): Promise<void> {
    if (this.#stillborn !== undefined) await disk.remove(this.#stillborn)
    if (this.#newest === undefined) return
    const { file: path, bytes, frames, end } = this.#newest
    const vouchedEnd = frames[frames.length - 1].syncedOffset
    const file = await disk.open(path, 'update')
    try {
      await writeFully(file, bytes.subarray(vouchedEnd, end), vouchedEnd)
      await file.truncate(end)
      await file.sync()
    } finally {
      await file.close()
    }
  }

  #apply(records: readonly LogRecord[]): void {
    for (const record of records) {
      if (isCommit(record)) {
        if (this.commitCount++ === 0) this.#firstCommitTs = record.ts
        this.#lastCommit = record
      } else if ('reservedTs' in record) this.#reservedTs = Math.max(this.#reservedTs, record.reservedTs)
      else if (!('previousEnd' in record)) this.#changes.push(record)
    }
  }

  #keep(segment: Segment): void {
    this.segments.push({ segment: segment.segment, end: segment.end })
    this.discardedBytes = segment.tornBytes
    this.#newest = segment
  }
}
