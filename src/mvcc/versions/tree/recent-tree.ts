import type { Bytes } from '../../../bytes.js'
import type { KeyRange } from '../../key-range.js'
import type { Cursor } from '../../version.js'
import { RangeNode } from '../range-node.js'
import type { Layer } from '../state.js'
import type { AnyRef } from './page-ref.js'
import { Tree } from './tree.js'
import { TreeCursor } from './tree-reads.js'

/**
 * A smaller tree over the main one, where a huge store gathers scattered writes until they are worth a rewrite. Its
 * versions are all newer than the main tree's. It keeps its tombstones, since they hide what is there.
 */
export class RecentTree extends Tree implements Layer {
  readonly #minTs = this.indexes.reduce((ts, index) => Math.min(ts, index.minTs), Infinity)
  readonly #maxTs = this.indexes.reduce((ts, index) => Math.max(ts, index.maxTs), 0)
  #nodes: RangeNode | undefined

  hasVersionsAt(snapshotTs: number): boolean {
    return this.indexes.length > 0 && this.#minTs <= snapshotTs
  }

  visible(range: KeyRange, reverse: boolean, snapshotTs: number): Cursor {
    return new TreeCursor(this, range, reverse, snapshotTs, true)
  }

  /** A node for each page, made when a reader first has something to remember there. */
  nodesThrough(): RangeNode {
    this.#nodes ??= this.#node('', undefined, (root) =>
      this.#nodesFor(
        this.indexes,
        root,
        (index) => (node) => this.#nodesFor(this.children(index).refs, node),
      ),
    )
    return this.#nodes
  }

  #nodesFor<Ref extends AnyRef>(
    refs: readonly Ref[],
    parent: KeyRange,
    childrenOf?: (ref: Ref) => MakeChildren,
  ): RangeNode[] {
    // Of the pages that start with one key, the last is where that key's chain ends.
    const lasts = refs.filter(({ key }, at) => key !== (refs.at(at + 1)?.key ?? parent.high))
    return lasts.map((ref, at) =>
      this.#node(at === 0 ? parent.low : ref.key, lasts.at(at + 1)?.key ?? parent.high, childrenOf?.(ref)),
    )
  }

  #node(low: Bytes, high: Bytes | undefined, makeChildren: MakeChildren | undefined): RangeNode {
    const node = makeChildren === undefined ? new RangeNode(low) : new LazyNode(low, makeChildren)
    // A chain may lie in several pages, so no page's own bounds would do.
    return Object.assign(node, { high, minTs: this.#minTs, maxTs: this.#maxTs })
  }
}

type MakeChildren = (parent: RangeNode) => RangeNode[]

class LazyNode extends RangeNode {
  readonly #makeChildren: MakeChildren
  #children: this[] | undefined

  constructor(low: Bytes, makeChildren: MakeChildren) {
    super(low)
    this.#makeChildren = makeChildren
  }

  override get children(): this[] {
    this.#children ??= this.#makeChildren(this) as this[]
    return this.#children
  }
}
