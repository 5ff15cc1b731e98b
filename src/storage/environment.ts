import { MiB } from '../limits.js'
import type { MergeRules } from '../mvcc/versions/merge.js'
import type { Disk } from './disk.js'
import { nodeDisk } from './node-disk.js'

/** The machine, and the sizes that users do not choose. Tests shrink them to reach every path quickly. */
export interface Environment extends MergeRules {
  readonly disk: Disk
  readonly now: () => number
  /** Milliseconds that only go forward, for measuring. */
  readonly clock: () => number
  readonly randomBytes: (length: number) => Buffer
  readonly segmentBytes: number
  /** A frame up to this size is copied together and written at once. It must hold a frame's header. */
  readonly gatherBytes: number
  /** How far the log is filled with zeros ahead of small frames. */
  readonly zeroFillBytes: number
  /** Pages written to LevelDB at a time. A large batch would block the event loop. */
  readonly batchBytes: number
  /** How long background work runs before it lets other work in. */
  readonly sliceMs: number
  /** Rows in each commit of work that is cut into many: an index's build, a sweep, `clear` and `dropTable`. */
  readonly sliceRows: number
  /** How long `'relaxed'` lets a record wait for its sync. */
  readonly syncDelayMs: number
  /** How often an idle store collects, and sees whether a checkpoint is due. */
  readonly upkeepIntervalMs: number
}

export const defaultEnvironment: Environment = {
  disk: nodeDisk,
  // The formats hold whole milliseconds since 1970, whatever a faked or broken clock says.
  now: () => Math.min(Math.max(Math.floor(Date.now()) || 0, 0), Number.MAX_SAFE_INTEGER),
  // The global loads Node's cryptography on first use, which only the creation of a store comes to.
  randomBytes: (length) => crypto.getRandomValues(Buffer.alloc(length)),
  clock: () => performance.now(),
  pageBytes: 8192,
  fanout: 256,
  rewriteBytes: 256 * MiB,
  segmentBytes: 16 * MiB,
  gatherBytes: MiB / 4,
  zeroFillBytes: MiB / 4,
  batchBytes: MiB,
  sliceMs: 1,
  sliceRows: 512,
  syncDelayMs: 250,
  upkeepIntervalMs: 1000,
}
