import { PageBuilder } from './page-builder.js'
import type { DataRef, IndexRef, PageSink, TreeShape } from './page-ref.js'
import { summarize } from './page-summary.js'
import { RefList } from './ref-list.js'

/** Assembles a tree, in order, from new versions and from pages that an older tree already has. */
export class TreeWriter {
  readonly pages: PageBuilder
  readonly #sink: PageSink
  readonly #fanout: number
  readonly #children: DataRef[] = []
  readonly #indexes: IndexRef[] = []

  constructor(sink: PageSink, shape: TreeShape) {
    this.#sink = sink
    this.#fanout = shape.fanout
    this.pages = new PageBuilder(sink, shape, (ref) => this.#addChild(ref))
  }

  /** Whether the index page under way would be uneconomically small. */
  get hasSliver(): boolean {
    return this.pages.hasSliver || (this.#children.length > 0 && this.#children.length < this.#fanout / 4)
  }

  keepData(ref: DataRef): void {
    this.pages.flush()
    this.#addChild(ref)
  }

  keepIndex(ref: IndexRef): void {
    this.#flush()
    this.#indexes.push(ref)
  }

  finish(): IndexRef[] {
    this.#flush()
    return this.#indexes
  }

  #addChild(ref: DataRef): void {
    if (this.#children.push(ref) >= 1.5 * this.#fanout) this.#cutIndex(this.#fanout)
  }

  #flush(): void {
    this.pages.flush()
    if (this.#children.length > 0) this.#cutIndex(this.#children.length)
  }

  #cutIndex(count: number): void {
    const children = this.#children.splice(0, count)
    this.#indexes.push(this.#sink.writeIndex(new RefList(children), summarize(children)))
  }
}
