import { ClockNotes } from '../mvcc/history/clock-notes.js'
import { PurgeMarks } from '../mvcc/history/purge-marks.js'
import type { Version } from '../mvcc/version.js'
import type { IndexRef, PageSource } from '../mvcc/versions/tree/page-ref.js'
import { TreeWriter } from '../mvcc/versions/tree/tree-writer.js'
import type { Environment } from '../storage/environment.js'
import { Pacer } from '../storage/pacer.js'
import { type CheckpointStore, type CheckpointWriter, runSteps } from '../storage/pages/checkpoint-store.js'
import type { Root, StoreFacts } from '../storage/pages/page-format.js'
import { UnorderedTree } from './unordered-tree.js'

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
  readonly #pacer: Pacer
  readonly #versions: ChainWriter
  readonly #derived: UnorderedTree
  readonly #commits: UnorderedTree

  private constructor(writer: CheckpointWriter, source: PageSource, environment: Environment) {
    this.#writer = writer
    this.#pacer = new Pacer(environment.sliceMs)
    this.#versions = new ChainWriter(new TreeWriter(writer, environment))
    this.#derived = new UnorderedTree(writer, source, { ...environment, isDerived: true })
    this.#commits = new UnorderedTree(writer, source, environment)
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
      const versions = builder.#versions.finish()
      const [commits, derived] = [
        await builder.#mergeBatch(builder.#commits),
        await builder.#mergeBatch(builder.#derived),
      ]
      const root = { ...facts, versions, commits, recent: [], derived, derivedRecent: [] }
      await writer.publish(root, 1)
      return root
    } catch (error) {
      await writer.abandon(0)
      throw error
    }
  }

  /** Whether the caller should now await `pause`. */
  get shouldPause(): boolean {
    return (
      this.#writer.hasBacklog || this.#commits.isBatchFull || this.#derived.isBatchFull || this.#pacer.isDue
    )
  }

  async pause(): Promise<void> {
    for (const tree of [this.#commits, this.#derived]) if (tree.isBatchFull) await this.#mergeBatch(tree)
    if (this.#writer.hasBacklog) await this.#writer.drain()
    await this.#pacer.pause()
  }

  /** Versions must come by key, then by timestamp. */
  addVersion(version: Version): void {
    this.#versions.add(version)
  }

  /** Takes an entry that follows from rows. Keys may come in any order, but each one's versions oldest first. */
  addDerived({ key, ts, value }: Version): void {
    this.#derived.add(key, ts, value)
  }

  /** Takes an `indexEntry`. These may come in any order, but are cheapest in commit order. */
  addIndexEntry({ key, ts }: Version): void {
    this.#commits.add(key, ts, undefined)
  }

  async #mergeBatch(unordered: UnorderedTree): Promise<readonly IndexRef[]> {
    await runSteps(unordered.mergeBatch(), this.#writer, this.#pacer)
    return unordered.tree.indexes
  }
}
