import { ClockNotes } from '../mvcc/history/clock-notes.js'
import { PurgeMarks } from '../mvcc/history/purge-marks.js'
import type { Version } from '../mvcc/version.js'
import { Entries, FIRST } from '../mvcc/versions/memtable/entries.js'
import { sortByKey } from '../mvcc/versions/memtable/sort.js'
import type { IndexRef, PageSource } from '../mvcc/versions/tree/page-ref.js'
import { Tree } from '../mvcc/versions/tree/tree.js'
import { mergeTree } from '../mvcc/versions/tree/tree-merge.js'
import { TreeWriter } from '../mvcc/versions/tree/tree-writer.js'
import type { Environment } from '../storage/environment.js'
import { Pacer } from '../storage/pacer.js'
import { type CheckpointStore, type CheckpointWriter, runSteps } from '../storage/pages/checkpoint-store.js'
import type { Root, StoreFacts } from '../storage/pages/page-format.js'

/** Entries of the commit index that are sorted in memory before they are merged into its pages. */
const INDEX_BATCH_BYTES = 64 * 1024 * 1024
const NOTHING_COLLECTED = { horizon: 0, purgeHorizon: 0 }

/** Fills a new store, and gives the facts for its root. */
export type Contents = (builder: StoreBuilder) => Promise<StoreFacts>

/** The facts of a store that has never had a commit. */
export function freshFacts(now: number): StoreFacts {
  return {
    lastTs: 0,
    lastCommit: { ts: 0, time: 0 },
    retention: {
      horizon: 0,
      purgeHorizon: 0,
      floor: 0,
      createdAt: now,
      purges: new PurgeMarks(0),
      clockNotes: new ClockNotes(),
    },
    retain: 0,
    encodings: [],
  }
}

class ChainWriter {
  readonly #tree: TreeWriter
  /** Waits to learn whether its chain goes on. */
  #last: Version | undefined

  constructor(tree: TreeWriter) {
    this.#tree = tree
  }

  add(version: Version): void {
    const last = this.#last
    if (last !== undefined) this.#tree.pages.add(last, last.key === version.key ? version.ts : Infinity)
    this.#last = version
  }

  finish(): IndexRef[] {
    if (this.#last !== undefined) this.#tree.pages.add(this.#last, Infinity)
    return this.#tree.finish()
  }
}

/** Writes the first checkpoint of a store straight into pages, without a log. */
export class StoreBuilder {
  readonly #writer: CheckpointWriter
  readonly #environment: Environment
  readonly #pacer: Pacer
  readonly #versions: ChainWriter
  readonly #derived: ChainWriter
  #commits: Tree
  #indexBatch = new Entries()

  private constructor(writer: CheckpointWriter, source: PageSource, environment: Environment) {
    this.#writer = writer
    this.#environment = environment
    this.#pacer = new Pacer(environment.sliceMs)
    this.#versions = new ChainWriter(new TreeWriter(writer, environment))
    this.#derived = new ChainWriter(new TreeWriter(writer, { ...environment, isDerived: true }))
    this.#commits = new Tree([], source)
  }

  /** Publishes `contents` as the checkpoint of an empty `checkpoints`. */
  static async build(
    checkpoints: CheckpointStore,
    environment: Environment,
    contents: Contents,
  ): Promise<Root> {
    const writer = await checkpoints.begin()
    try {
      const builder = new StoreBuilder(writer, checkpoints.source, environment)
      const facts = await contents(builder)
      // First, because the last value may lie in a page of a store that is about to close.
      const [versions, derived] = [builder.#versions.finish(), builder.#derived.finish()]
      await builder.#mergeIndexBatch()
      const root = {
        ...facts,
        versions,
        commits: builder.#commits.indexes,
        recent: [],
        derived,
        derivedRecent: [],
      }
      await writer.publish(root, 1)
      return root
    } catch (error) {
      await writer.abandon(0)
      throw error
    }
  }

  /** Whether the caller should now await `pause`. */
  get shouldPause(): boolean {
    return this.#writer.hasBacklog || this.#indexBatch.writtenBytes >= INDEX_BATCH_BYTES || this.#pacer.isDue
  }

  async pause(): Promise<void> {
    if (this.#indexBatch.writtenBytes >= INDEX_BATCH_BYTES) await this.#mergeIndexBatch()
    if (this.#writer.hasBacklog) await this.#writer.drain()
    await this.#pacer.pause()
  }

  /** Versions must come by key, then by timestamp. */
  addVersion(version: Version): void {
    this.#versions.add(version)
  }

  /** The same, for the entries that follow from rows. */
  addDerived(version: Version): void {
    this.#derived.add(version)
  }

  /** Takes an `indexEntry`. These may come in any order, but are cheapest in commit order. */
  addIndexEntry({ key, ts }: Version): void {
    this.#indexBatch.add(key, undefined, ts, 0)
  }

  async #mergeIndexBatch(): Promise<void> {
    const batch = this.#indexBatch
    const order = new Int32Array(batch.count).map((_, at) => FIRST + at)
    await this.#pacer.run(sortByKey(batch, order))
    let next = 0
    const entries = { next: () => (next < order.length ? batch.version(order[next++]) : undefined) }
    const merge = mergeTree(this.#commits, entries, NOTHING_COLLECTED, this.#writer, this.#environment)
    this.#commits = new Tree(await runSteps(merge, this.#writer, this.#pacer), this.#commits.source)
    this.#indexBatch = new Entries()
  }
}
