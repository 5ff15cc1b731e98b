import {
  type DataRef,
  type IndexRef,
  PageRef,
  type PageSink,
  type PageSource,
  type PageSummary,
  type Steps,
} from '../../mvcc/versions/tree/page-ref.js'
import type { Pacer } from '../pacer.js'
import type { Root } from './page-format.js'

/** Takes the pages of one checkpoint. Nothing it writes counts until `publish`. */
export interface CheckpointWriter extends PageSink {
  /** Whether enough pages are waiting that the caller should `drain`. */
  readonly hasBacklog: boolean
  drain(): Promise<void>
  /** Makes `root` the checkpoint that recovery starts from, followed by the log from `firstSegment`. */
  publish(root: Root, firstSegment: number): Promise<void>
  /** Removes the pages of earlier checkpoints, which nobody may still read. `liveBytes` is what stays. */
  sweep(liveBytes: number): Promise<void>
  /** Instead of `publish`, or after it failed. */
  abandon(liveBytes: number): Promise<void>
}

/** Where checkpoints live. */
export interface CheckpointStore {
  readonly source: PageSource
  readonly cacheBytes: number
  readonly pagesRead: number
  /** One at a time. */
  begin(): Promise<CheckpointWriter>
  close(): Promise<void>
}

/** Runs work that writes pages, in slices, and never far ahead of the disk. */
export async function runSteps<Result>(
  steps: Steps<Result>,
  writer: CheckpointWriter,
  pacer: Pacer,
): Promise<Result> {
  for (;;) {
    const step = steps.next()
    if (step.done) return step.value
    if (writer.hasBacklog) await writer.drain()
    if (pacer.isDue) await pacer.pause()
  }
}

/** For a store in memory: a page lives on its reference for as long as a tree has it. */
export class MemoryCheckpoints implements CheckpointStore, CheckpointWriter {
  readonly source: PageSource = { loadData: neverEvicted, loadIndex: neverEvicted }
  readonly cacheBytes = 0
  readonly pagesRead = 0
  readonly hasBacklog = false

  async begin(): Promise<CheckpointWriter> {
    return this
  }

  allocate(length: number): Buffer {
    return Buffer.allocUnsafeSlow(length)
  }

  writeData(page: Buffer, summary: PageSummary): DataRef {
    return new PageRef(summary, 0, 0, page)
  }

  writeIndex(children: readonly DataRef[], summary: PageSummary): IndexRef {
    return new PageRef(summary, 0, 0, children)
  }

  discard(): void {}

  async drain(): Promise<void> {}

  async publish(): Promise<void> {}

  async sweep(): Promise<void> {}

  async abandon(): Promise<void> {}

  async close(): Promise<void> {}
}

function neverEvicted(): never {
  throw new Error('A page of a store in memory has no content. This is a fault in mvccdb.')
}
