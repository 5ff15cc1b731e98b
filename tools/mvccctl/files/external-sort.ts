import { MiB } from '../../../src/limits.js'
import { firstIndex } from '../../../src/mvcc/search.js'
import { type Row, type Run, SpillFile } from './spill-file.js'

type Head = NonNullable<Run['head']>

interface SortOptions {
  readonly descending?: boolean
  /** Only this many rows will be taken, so the others may be dropped. */
  readonly limit?: number
  readonly runBytes?: number
}

/** What a row costs in memory besides its bytes. */
const ROW_OVERHEAD_BYTES = 100

/** Sorts rows by key, stably and in flat memory: it spills sorted runs to a file, and merges them. */
export class ExternalSort {
  readonly #directory: string
  readonly #compare: (a: Head, b: Head) => number
  readonly #limit: number
  readonly #runBytes: number
  readonly #runs: Run[] = []
  #file: SpillFile | undefined
  #rows: Row[] = []
  #bytes = 0

  constructor(directory: string, { descending, limit = Infinity, runBytes = 16 * MiB }: SortOptions = {}) {
    const sign = descending ? -1 : 1
    this.#directory = directory
    this.#compare = (a, b) => (a.key === b.key ? 0 : a.key < b.key ? -sign : sign)
    this.#limit = limit
    this.#runBytes = runBytes
  }

  add(row: Row): void {
    this.#rows.push(row)
    this.#bytes += weightOf(row)
    if (this.#bytes < this.#runBytes) return
    this.#sortRows()
    if (this.#bytes > this.#runBytes / 2) this.#spill()
  }

  *sorted(): Generator<Row, undefined> {
    this.#sortRows()
    if (this.#file === undefined) return void (yield* this.#rows)
    if (this.#rows.length > 0) this.#spill()
    // Holds the numbers of the runs, and last the one with the next row. Of equal keys, the earlier run's is first.
    const queue = [...this.#runs.keys()]
    const order = (a: number, b: number): number =>
      this.#compare(this.#runs[b].head as Head, this.#runs[a].head as Head) || b - a
    queue.sort(order)
    while (queue.length > 0) {
      const number = queue.pop() as number
      const run = this.#runs[number]
      yield run.take()
      if (run.head === undefined) continue
      const place = firstIndex(queue.length, (index) => order(queue[index], number) > 0)
      queue.splice(place, 0, number)
    }
  }

  close(): void {
    this.#file?.close()
  }

  #sortRows(): void {
    for (const dropped of this.#rows.sort(this.#compare).splice(this.#limit)) this.#bytes -= weightOf(dropped)
  }

  #spill(): void {
    this.#file ??= new SpillFile(this.#directory)
    this.#runs.push(this.#file.append(this.#rows))
    this.#rows = []
    this.#bytes = 0
  }
}

function weightOf({ key, value }: Row): number {
  return key.length + value.length + ROW_OVERHEAD_BYTES
}
