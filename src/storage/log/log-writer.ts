/**
 * Group commit. Records queue up while a write and its sync are under way, and the next frame takes them all.
 *
 *   append  append  append          append
 *     |______|_______|                |
 *           frame -> write -> sync -> acknowledge, next frame ...
 *
 * The first failure is final. After a failed sync the kernel may have dropped the data and marked it clean,
 * so a second sync would prove nothing.
 */
import { join } from 'node:path'
// Not the globals: a user's test may fake those, and commits would then wait for ever.
import { setImmediate } from 'node:timers'
import { MvccError, messageOf } from '../../errors.js'
import { MAX_TIMESTAMP, MiB } from '../../limits.js'
import type { CommitProgress } from '../../mvcc/transactions/pending-commits.js'
import type { Environment } from '../environment.js'
import { LOG_DIRECTORY, segmentNumbers, segmentPath } from '../format.js'
import type { Lock } from '../lock/lock.js'
import type { ManifestFile } from '../manifest.js'
import type { Log } from './log.js'
import { afterPromises, Overlap } from './overlap.js'
import { Payload } from './payload.js'
import type { LogRecord } from './record.js'
import { type LogPosition, SegmentWriter } from './segment-writer.js'

/** Encoding a frame blocks the event loop, so a backlog goes out in several. */
const MAX_GROUP_BYTES = 2 * MiB
/** How far `'relaxed'` reserves timestamps ahead, and so how far a crash may move the oracle. */
const RESERVED_TIMESTAMPS = 2 ** 20

/** Records for one frame, or work that must wait for the frames before it. */
type Task = Payload | { readonly run: () => Promise<void>; readonly reject: (error: MvccError) => void }

export interface LogWriterOptions {
  readonly relaxed: boolean
  /** Syncs commits on the main thread. */
  readonly blocking: boolean
  readonly lock: Lock
  /** The length of each segment that recovery replayed, in order. */
  readonly replayed: readonly LogPosition[]
}

export class LogWriter implements Log {
  syncs = 0
  readonly #manifest: ManifestFile
  readonly #environment: Environment
  readonly #relaxed: boolean
  readonly #blocking: boolean
  readonly #lock: Lock
  #progress: CommitProgress | undefined
  #whileDiskWorks = (): void => {}
  readonly #tasks: Task[] = []
  #isBusy = false
  #failure: MvccError | undefined
  /** Opened for the first record, so that an idle store has no segment. */
  #segment: SegmentWriter | undefined
  #finished: LogPosition[]
  #previous: LogPosition
  #unsyncedTs: number | undefined
  readonly #overlap: Overlap
  #reservedTs = 0
  #syncTimer: NodeJS.Timeout | undefined

  constructor(
    manifest: ManifestFile,
    environment: Environment,
    { relaxed, blocking, lock, replayed }: LogWriterOptions,
  ) {
    this.#manifest = manifest
    this.#environment = environment
    this.#relaxed = relaxed
    this.#lock = lock
    this.#blocking = blocking
    this.#overlap = new Overlap(environment.clock, (ts) => this.#reportSynced(ts))
    this.#finished = [...replayed]
    this.#previous = replayed.at(-1) ?? { segment: manifest.current.firstSegment - 1, end: 0 }
  }

  get bytes(): number {
    return this.#finished.reduce((sum, { end }) => sum + end, this.#segment?.end ?? 0)
  }

  reportTo(progress: CommitProgress, whileDiskWorks: () => void): void {
    this.#whileDiskWorks = whileDiskWorks
    this.#progress = progress
  }

  assertWritable(): void {
    const failure = this.#failure ?? this.#lock.failure
    if (failure !== undefined) throw failure
  }

  append(record: LogRecord): void {
    const last = this.#tasks.at(-1)
    if (last instanceof Payload && last.bytes < MAX_GROUP_BYTES) last.add(record)
    else this.#enqueue(new Payload(record))
  }

  flush(): Promise<void> {
    return this.#inTurn(() => this.#flush())
  }

  seal(): Promise<number> {
    return this.#inTurn(async () => {
      await this.#finishSegment()
      return this.#previous.segment + 1
    })
  }

  witness(): Promise<void> {
    return this.#inTurn(async () => {
      await this.#flush()
      await this.#segment?.append(new Payload(), 0)
      await this.#flush()
    })
  }

  async removeBelow(segment: number): Promise<void> {
    const { disk, directory } = this.#manifest
    this.#finished = this.#finished.filter((finished) => finished.segment >= segment)
    // By listing, because a crash may have left older ones.
    for (const found of segmentNumbers((await disk.list(join(directory, LOG_DIRECTORY))) ?? [])) {
      if (found < segment) await disk.remove(segmentPath(directory, found))
    }
  }

  async close(): Promise<void> {
    clearTimeout(this.#syncTimer)
    await this.#segment?.close().catch(() => {})
    this.#segment = undefined
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.#failure !== undefined) return Promise.reject(this.#failure)
    return new Promise((resolve, reject) => this.#enqueue({ run: () => work().then(resolve), reject }))
  }

  #enqueue(task: Task): void {
    this.#tasks.push(task)
    if (!this.#isBusy) this.#schedule()
  }

  #schedule(): void {
    this.#isBusy = true
    // A relaxed or blocking write may finish without a turn of the event loop, so it takes one first. Otherwise
    // the frame starts once every promise has settled: writers that were just acknowledged then join it.
    if (this.#relaxed || this.#blocking) setImmediate(this.#runNext)
    else afterPromises(this.#runNext)
  }

  readonly #runNext = async (): Promise<void> => {
    const task = this.#tasks.shift() as Task
    try {
      this.assertWritable()
      await (task instanceof Payload ? this.#write(task) : task.run())
    } catch (cause) {
      this.#fail(cause, task)
    }
    if (this.#tasks.length > 0) this.#schedule()
    else this.#isBusy = false
  }

  async #write(payload: Payload): Promise<void> {
    const { segmentBytes, gatherBytes, zeroFillBytes, syncDelayMs } = this.#environment
    if (this.#segment !== undefined && this.#segment.end >= segmentBytes) await this.#finishSegment()
    this.#segment ??= await SegmentWriter.create(this.#manifest, this.#previous, gatherBytes)
    const lastTs = payload.timestamps.at(-1)
    const reserves = this.#relaxed && lastTs !== undefined && lastTs > this.#reservedTs
    if (reserves) {
      this.#reservedTs = Math.min(lastTs + RESERVED_TIMESTAMPS, MAX_TIMESTAMP - 1)
      payload.add({ reservedTs: this.#reservedTs })
    }
    await this.#segment.append(payload, this.#relaxed ? 0 : zeroFillBytes)
    if (!this.#relaxed) return this.#syncAndAnswer(payload)
    this.#unsyncedTs = lastTs ?? this.#unsyncedTs
    this.#whileDiskWorks()
    if (reserves) return this.#flush()
    if (lastTs !== undefined) this.#progress?.acknowledge(lastTs)
    // A failure of this sync reaches users through `fail`.
    this.#syncTimer ??= setTimeout(() => this.flush().catch(() => {}), syncDelayMs)
  }

  async #syncAndAnswer({ timestamps }: Payload): Promise<void> {
    const { clock } = this.#environment
    const startMs = clock()
    const synced = this.#sync(this.#blocking)
    this.#whileDiskWorks()
    await synced
    if (timestamps.length === 0) return
    const next = this.#tasks.at(0)
    const queued = next instanceof Payload ? next.timestamps.length : 0
    // Nobody can work during a sync that blocks.
    this.#overlap.answer(timestamps, queued, this.#blocking ? Infinity : clock() - startMs)
  }

  async #flush(): Promise<void> {
    this.#overlap.answerHeld()
    clearTimeout(this.#syncTimer)
    this.#syncTimer = undefined
    await this.#sync(false)
    if (this.#unsyncedTs !== undefined) this.#reportSynced(this.#unsyncedTs)
    this.#unsyncedTs = undefined
  }

  async #sync(blocking: boolean): Promise<void> {
    if (this.#segment === undefined || this.#segment.isSynced) return
    await this.#segment.sync(blocking)
    this.syncs++
  }

  #reportSynced(ts: number): void {
    this.#progress?.acknowledge(ts)
    this.#progress?.markSynced(ts)
  }

  async #finishSegment(): Promise<void> {
    const segment = this.#segment
    if (segment === undefined) return
    await this.#flush()
    this.#previous = { segment: segment.segment, end: segment.end }
    this.#finished.push(this.#previous)
    this.#segment = undefined
    // A checkpoint may remove this segment, and its reservation with it.
    this.#reservedTs = 0
    await segment.close()
  }

  #fail(cause: unknown, current: Task): void {
    clearTimeout(this.#syncTimer)
    const failure = new MvccError(
      'MVCC_IO',
      `The log in ${this.#manifest.directory} could not be written: ${messageOf(cause)}. Commits that were ` +
        'waiting may or may not be on disk. Fix the cause, then close and reopen the store.',
      { cause },
    )
    this.#failure = failure
    this.#overlap.answerHeld()
    this.#progress?.fail(failure)
    for (const task of [current, ...this.#tasks.splice(0)]) if ('reject' in task) task.reject(failure)
  }
}
