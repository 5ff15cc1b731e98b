/**
 * Gives back the space of removed pages. LevelDB hardly would: new ids sort last, so new tables overlap nothing
 * and sink at once, while the tiny markers of removals stay above them until they fill a level by themselves.
 *
 * After a checkpoint has removed its garbage, slices of the ids are compacted until the tables are at most twice
 * the live pages. What that rewrites is then no more than what it frees, and it is capped for each checkpoint.
 */
import { statfs } from 'node:fs/promises'
import { MiB } from '../../../limits.js'
import { bytesOf } from './compaction-reach.js'
import { type IdRange, type ListedTable, overlaps } from './table-list.js'

const SLACK_BYTES = 4 * MiB
const SLICE_BYTES = 16 * MiB
const BASE_BUDGET_BYTES = 64 * MiB
const MAX_HEADROOM_BYTES = 512 * MiB
/** Each checkpoint leaves a table, however small, and each table costs the next open some time. */
const SPARE_TABLES = 16
const BYTES_PER_TABLE = 2 * MiB

export interface Compactable {
  tables(): readonly ListedTable[]
  flush(): Promise<void>
  compactIds(range: IdRange): Promise<void>
}

interface Slice extends IdRange {
  readonly tableCount: number
}

export class Reclaimer {
  readonly #store: Compactable
  readonly #directory: string
  #liveBytes = 0
  #writtenBytes = 0

  constructor(store: Compactable, directory: string) {
    this.#store = store
    this.#directory = directory
  }

  afterWrite(bytes: number): void {
    this.#writtenBytes += bytes
  }

  async reclaim(liveBytes: number): Promise<void> {
    this.#liveBytes = liveBytes
    let budgetBytes = BASE_BUDGET_BYTES + 2 * this.#writtenBytes
    this.#writtenBytes = 0
    if (!this.#isBloated() && !this.#isScattered()) return
    await this.#store.flush()
    const slices = slicesOf(this.#store.tables())
    if (!this.#isBloated()) {
      const [busiest] = slices.sort((a, b) => b.tableCount - a.tableCount)
      if (busiest !== undefined) await this.#compact(busiest)
      return
    }
    // From a random place, so that every slice gets its turn even if each process makes one checkpoint.
    const start = Math.floor(Math.random() * slices.length)
    for (let i = 0; i < slices.length && budgetBytes > 0 && this.#isBloated(); i++) {
      budgetBytes -= await this.#compact(slices[(start + i) % slices.length])
    }
  }

  #isBloated(): boolean {
    return bytesOf(this.#store.tables()) > 2 * this.#liveBytes + SLACK_BYTES
  }

  #isScattered(): boolean {
    const tables = this.#store.tables()
    return tables.length > SPARE_TABLES + bytesOf(tables) / BYTES_PER_TABLE
  }

  /** Gives the size of the tables that it wrote. */
  async #compact(slice: IdRange): Promise<number> {
    // A compaction that fills the disk would stop the log too.
    const { bavail, bsize } = await statfs(this.#directory)
    if (bavail * bsize < Math.min(2 * this.#liveBytes, MAX_HEADROOM_BYTES)) return 0
    const before = new Set(this.#store.tables().map(({ name }) => name))
    await this.#store.compactIds(slice)
    return bytesOf(this.#store.tables().filter(({ name }) => !before.has(name)))
  }
}

/** Ranges that cover every id, less those where no table lies over another: nothing is removed there. */
function slicesOf(tables: readonly ListedTable[]): Slice[] {
  const slices: Slice[] = []
  const inOrder = tables.toSorted((a, b) => a.lastId - b.lastId)
  let firstId = 0
  let bytes = 0
  for (const table of inOrder) {
    bytes += table.bytes
    if (bytes < SLICE_BYTES && table !== inOrder.at(-1)) continue
    const range = { firstId, lastId: table.lastId }
    const inside = tables.filter((each) => overlaps(each, range))
    if (inside.some(({ level }) => level === 0 || level !== inside[0].level)) {
      slices.push({ ...range, tableCount: inside.length })
    }
    firstId = table.lastId
    bytes = 0
  }
  return slices
}
