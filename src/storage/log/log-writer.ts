/**
 * Group commit. Records queue up while a write and its sync are under way, and the next frame takes them all.
 *
 *   append  append  append          append
 *     |______|_______|                |
 *           frame -> write -> sync -> acknowledge, next frame ...
 *
 * A frame that meets a shortage is cut off the log again, and its commits are taken back with all that followed them.
 * Any other failure is final. After a failed sync the kernel may have dropped the data and marked it clean, so a second
 * sync would prove nothing.
 */
import { MvccError, messageOf } from '../../errors.js'
import { MAX_TIMESTAMP } from '../../limits.js'
import type { CommitProgress } from '../../mvcc/transactions/pending-commits.js'
import type { Environment } from '../environment.js'
import type { Lock } from '../lock/lock.js'
import type { ManifestFile } from '../manifest.js'
import { isShortage } from '../shortage.js'
import type { Log } from './log.js'
import { LogQueue, type Task } from './log-queue.js'
import { Overlap } from './overlap.js'
import { Payload } from './payload.js'
import type { LogRecord } from './record.js'
import { SegmentSeries } from './segment-series.js'
import type { LogPosition } from './segment-writer.js'

/** How far `'relaxed'` reserves timestamps ahead, and so how far a crash may move the oracle. */
const RESERVED_TIMESTAMPS = 2 ** 20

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
  shortage: MvccError | undefined
  readonly #directory: string
  readonly #segments: SegmentSeries
  readonly #environment: Environment
  readonly #relaxed: boolean
  readonly #blocking: boolean
  readonly #lock: Lock
  #progress: CommitProgress | undefined
  #whileDiskWorks = (): void => {}
  readonly #queue: LogQueue
  #failure: MvccError | undefined
  #unsyncedTs: number | undefined
  readonly #overlap: Overlap
  #reservedTs = 0
  #syncTimer: NodeJS.Timeout | undefined

  constructor(
    manifest: ManifestFile,
    environment: Environment,
    { relaxed, blocking, lock, replayed }: LogWriterOptions,
  ) {
    this.#directory = manifest.directory
    this.#segments = new SegmentSeries(manifest, replayed)
    this.#environment = environment
    this.#relaxed = relaxed
    this.#lock = lock
    this.#blocking = blocking
    this.#overlap = new Overlap(environment.clock, (ts) => this.#reportSynced(ts))
    this.#queue = new LogQueue({
      takesTurns: relaxed || blocking,
      run: (task) => this.#run(task),
      fail: (cause) => this.#fail(cause),
    })
  }

  get bytes(): number {
    return this.#segments.bytes
  }

  get failure(): MvccError | undefined {
    return this.#failure ?? this.#lock.failure
  }

  reportTo(progress: CommitProgress, whileDiskWorks: () => void): void {
    this.#whileDiskWorks = whileDiskWorks
    this.#progress = progress
  }

  assertWritable(): void {
    const { failure } = this
    if (failure !== undefined) throw failure
  }

  append(record: LogRecord): void {
    this.#queue.addRecord(record)
  }

  flush(): Promise<void> {
    return this.#inTurn(() => this.#flush())
  }

  seal(): Promise<number> {
    return this.#inTurn(async () => {
      await this.#finishSegment()
      return this.#segments.nextNumber
    })
  }

  witness(): Promise<void> {
    return this.#inTurn(async () => {
      await this.#flush()
      const segment = this.#segments.current
      await segment?.append(new Payload(), 0).catch((cause: unknown) => {
        // No commit is in doubt for the want of this frame, so the log has not failed.
        if (!isShortage(cause)) throw cause
        return segment.cutBack()
      })
      await this.#flush()
    })
  }

  probe(): void {
    if (this.shortage !== undefined && this.failure === undefined && !this.#queue.isBusy)
      this.#queue.addFrame()
  }

  removeBelow(segment: number): Promise<void> {
    return this.#segments.removeBelow(segment)
  }

  close(): Promise<void> {
    clearTimeout(this.#syncTimer)
    return this.#segments.close()
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#failure === undefined ? this.#queue.addWork(work) : Promise.reject(this.#failure)
  }

  #run(task: Task): Promise<void> {
    if (task instanceof Payload) this.#lock.place?.lookIfDue()
    else this.#lock.place?.look()
    this.assertWritable()
    return task instanceof Payload ? this.#write(task) : task.run()
  }

  async #write(payload: Payload): Promise<void> {
    const { segmentBytes, gatherBytes, zeroFillBytes, syncDelayMs } = this.#environment
    if ((this.#segments.current?.end ?? 0) >= segmentBytes) await this.#finishSegment()
    const lastTs = payload.timestamps.at(-1)
    const reserves = this.#relaxed && lastTs !== undefined && lastTs > this.#reservedTs
    if (reserves) {
      this.#reservedTs = Math.min(lastTs + RESERVED_TIMESTAMPS, MAX_TIMESTAMP - 1)
      payload.add({ reservedTs: this.#reservedTs })
    }
    try {
      const segment = this.#segments.current ?? (await this.#segments.start(gatherBytes))
      await segment.append(payload, this.#relaxed ? 0 : zeroFillBytes)
    } catch (cause) {
      if (!isShortage(cause)) throw cause
      return this.#takeBack(payload, cause)
    }
    this.shortage = undefined
    if (!this.#relaxed) return this.#syncAndAnswer(payload)
    this.#unsyncedTs = lastTs ?? this.#unsyncedTs
    this.#whileDiskWorks()
    if (reserves) return this.#flush()
    this.#assertStillInPlace()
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
    this.#assertStillInPlace()
    if (timestamps.length === 0) return
    const queued = this.#queue.nextCommitCount
    // Nobody can work during a sync that blocks.
    this.#overlap.answer(timestamps, queued, this.#blocking ? Infinity : clock() - startMs)
  }

  async #flush(): Promise<void> {
    this.#overlap.answerHeld()
    clearTimeout(this.#syncTimer)
    this.#syncTimer = undefined
    await this.#sync(false)
    this.#assertStillInPlace()
    if (this.#unsyncedTs !== undefined) this.#reportSynced(this.#unsyncedTs)
    this.#unsyncedTs = undefined
  }

  async #sync(blocking: boolean): Promise<void> {
    const segment = this.#segments.current
    if (segment === undefined || segment.isSynced) return
    await segment.sync(blocking)
    this.syncs++
  }

  /** Comes before every answer, since a write or a sync may have taken long. */
  #assertStillInPlace(): void {
    this.#lock.place?.lookIfDue()
    this.assertWritable()
  }

  #reportSynced(ts: number): void {
    this.#progress?.acknowledge(ts)
    this.#progress?.markSynced(ts)
  }

  async #finishSegment(): Promise<void> {
    await this.#flush()
    // A checkpoint may remove this segment, and its reservation with it.
    this.#reservedTs = 0
    await this.#segments.finish()
  }

  /** The commits behind the frame go too, because they may have read what it wrote. */
  async #takeBack(failed: Payload, cause: unknown): Promise<void> {
    await this.#segments.current?.cutBack()
    this.#queue.dropFrames(failed)
    this.#reservedTs = 0
    this.shortage = this.#errorOf(cause, 'This commit was not made. Try it again once the cause is gone.')
    this.#overlap.answerHeld()
    this.#progress?.takeBack(this.shortage)
  }

  #fail(cause: unknown): MvccError {
    clearTimeout(this.#syncTimer)
    // A change of the directory explains whatever else went wrong, and has its own advice.
    const failure =
      this.#lock.failure ??
      this.#errorOf(
        cause,
        'Commits that were waiting may or may not be on disk. Fix the cause, then close and reopen the store.',
      )
    this.#failure = failure
    this.#overlap.answerHeld()
    this.#progress?.fail(failure)
    return failure
  }

  #errorOf(cause: unknown, advice: string): MvccError {
    const problem = `The log in ${this.#directory} could not be written: ${messageOf(cause)}.`
    return new MvccError('MVCC_IO', `${problem} ${advice}`, { cause })
  }
}
