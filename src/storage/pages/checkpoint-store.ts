import type { Steps } from '../../mvcc/steps.js'
import {
  type DataRef,
  type IndexRef,
  type PageName,
  PageRef,
  type PageSink,
  type PageSource,
} from '../../mvcc/versions/tree/page-ref.js'
import type { PageSummary } from '../../mvcc/versions/tree/page-summary.js'
import type { RefList } from '../../mvcc/versions/tree/ref-list.js'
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

const UNNAMED: PageName = { id: 0, checksum: 0 }

/** For a store in memory: a page lives on its reference for as long as a tree has it, and a large value here. */
export class MemoryCheckpoints implements CheckpointStore, CheckpointWriter {
  readonly source: PageSource = {
    loadData: neverEvicted,
    glanceAtData: neverEvicted,
    checkData: neverEvicted,
    loadIndex: neverEvicted,
    loadValue: ({ id }) => this.#values.get(id) ?? neverEvicted(),
  }
  readonly cacheBytes = 0
  readonly pagesRead = 0
  readonly hasBacklog = false
  readonly #values = new Map<number, Buffer>()
  #lastId = 0
  #firstNewId = 1
  #discarded: number[] = []

  async begin(): Promise<CheckpointWriter> {
    this.#firstNewId = this.#lastId + 1
    this.#discarded = []
    return this
  }

  allocate(length: number): Buffer {
    return Buffer.allocUnsafeSlow(length)
  }

  writeData(page: Buffer, summary: PageSummary): DataRef {
    return new PageRef(summary, UNNAMED, page)
  }

  writeIndex(children: RefList<DataRef>, summary: PageSummary): IndexRef {
    return new PageRef(summary, UNNAMED, children)
  }

  writeValue(value: Buffer): PageName {
    const copy = Buffer.allocUnsafeSlow(value.length)
    copy.set(value)
    this.#values.set(++this.#lastId, copy)
    return { id: this.#lastId, checksum: 0 }
  }

  discard({ id }: PageName): void {
    if (id !== UNNAMED.id) this.#discarded.push(id)
  }

  async drain(): Promise<void> {}

  async publish(): Promise<void> {}

  async sweep(): Promise<void> {
    for (const id of this.#discarded.splice(0)) this.#values.delete(id)
  }

  async abandon(): Promise<void> {
    for (let id = this.#firstNewId; id <= this.#lastId; id++) this.#values.delete(id)
  }

  async close(): Promise<void> {}
}

function neverEvicted(): never {
  throw new Error('A page of a store in memory has no content. This is a fault in mvccdb.')
}
