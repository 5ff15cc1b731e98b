import { join } from 'node:path'
import { LOG_DIRECTORY, segmentNumbers, segmentPath } from '../format.js'
import type { ManifestFile } from '../manifest.js'
import { type LogPosition, SegmentWriter } from './segment-writer.js'

/** The segments that follow the checkpoint: those that are finished, and the one that is being written. */
export class SegmentSeries {
  /** Started for the first record, so that an idle store has no segment. */
  current: SegmentWriter | undefined
  readonly #manifest: ManifestFile
  #finished: LogPosition[]
  #previous: LogPosition
  #hasFailedToStart = false

  /** `replayed` has the length of each segment that recovery read, in order. */
  constructor(manifest: ManifestFile, replayed: readonly LogPosition[]) {
    this.#manifest = manifest
    this.#finished = [...replayed]
    this.#previous = replayed.at(-1) ?? { segment: manifest.current.firstSegment - 1, end: 0 }
  }

  get bytes(): number {
    return this.#finished.reduce((sum, { end }) => sum + end, this.current?.end ?? 0)
  }

  /** The number of the segment that follows the finished ones. */
  get nextNumber(): number {
    return this.#previous.segment + 1
  }

  async start(gatherBytes: number): Promise<SegmentWriter> {
    // The failed try may have got its segment named on disk, and this one begins by emptying that file.
    if (this.#hasFailedToStart) await this.#manifest.update({})
    this.#hasFailedToStart = true
    this.current = await SegmentWriter.create(this.#manifest, this.#previous, gatherBytes)
    this.#hasFailedToStart = false
    return this.current
  }

  /** The current segment must be synced. */
  async finish(): Promise<void> {
    const { current } = this
    if (current === undefined) return
    this.#previous = { segment: current.segment, end: current.end }
    this.#finished.push(this.#previous)
    this.current = undefined
    await current.close()
  }

  async removeBelow(segment: number): Promise<void> {
    const { disk, directory } = this.#manifest
    this.#finished = this.#finished.filter((finished) => finished.segment >= segment)
    // By listing, because a crash may have left older ones.
    for (const found of segmentNumbers((await disk.list(join(directory, LOG_DIRECTORY))) ?? [])) {
      if (found < segment) await disk.remove(segmentPath(directory, found))
    }
  }

  /** It does not fail. */
  async close(): Promise<void> {
    await this.current?.close().catch(() => {})
    this.current = undefined
  }
}
