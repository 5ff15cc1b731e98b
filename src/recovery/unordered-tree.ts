import { type Bytes, spanOf } from '../bytes.js'
import type { Steps } from '../mvcc/steps.js'
import { Entries, FIRST } from '../mvcc/versions/memtable/entries.js'
import { sortByKey } from '../mvcc/versions/memtable/sort.js'
import type { PageSink, PageSource, TreeShape } from '../mvcc/versions/tree/page-ref.js'
import { Tree } from '../mvcc/versions/tree/tree.js'
import { mergeTree } from '../mvcc/versions/tree/tree-merge.js'

/** This much is sorted in memory before it is merged into the pages. */
const BATCH_BYTES = 64 * 1024 * 1024
const NOTHING_COLLECTED = { horizon: 0, purgeHorizon: 0 }

/** Builds a tree from keys that come in any order, although ascending ones cost least. */
export class UnorderedTree {
  /** Without the batch that waits. */
  tree: Tree
  readonly #sink: PageSink
  readonly #shape: TreeShape
  #batch = new Entries()

  constructor(sink: PageSink, source: PageSource, shape: TreeShape) {
    this.tree = new Tree([], source)
    this.#sink = sink
    this.#shape = shape
  }

  get isBatchFull(): boolean {
    return this.#batch.writtenBytes >= BATCH_BYTES
  }

  /** The versions of one key must come oldest first. The sort keeps them so. */
  add(key: Bytes, ts: number, value: Bytes | undefined): void {
    this.#batch.add(key, value === undefined ? undefined : spanOf(value), ts, 0)
  }

  *mergeBatch(): Steps {
    const batch = this.#batch
    const order = new Int32Array(batch.count).map((_, at) => FIRST + at)
    yield* sortByKey(batch, order)
    let next = 0
    const versions = { next: () => (next < order.length ? batch.version(order[next++]) : undefined) }
    const indexes = yield* mergeTree(this.tree, versions, NOTHING_COLLECTED, this.#sink, this.#shape)
    this.tree = new Tree(indexes, this.tree.source)
    this.#batch = new Entries()
  }
}
