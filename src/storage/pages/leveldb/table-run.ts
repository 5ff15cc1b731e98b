import type { TableFile } from './table-file.js'

/** Tables that do not overlap, in the order of their ids: a level of LevelDB, or one table of its level 0. */
export class TableRun {
  readonly tables: readonly TableFile[]
  readonly #firstIds: Float64Array
  readonly #lastIds: Float64Array

  private constructor(tables: TableFile[]) {
    this.tables = tables.sort(
      (a, b) => a.listed.firstId - b.listed.firstId || a.listed.lastId - b.listed.lastId,
    )
    this.#firstIds = new Float64Array(tables.map(({ listed }) => listed.firstId))
    this.#lastIds = new Float64Array(tables.map(({ listed }) => listed.lastId))
  }

  /** The run with the newest entries comes first. */
  static allOf(tables: readonly TableFile[]): TableRun[] {
    const levels: TableFile[][] = [[]]
    for (const table of tables) {
      levels[table.listed.level] ??= []
      levels[table.listed.level].push(table)
    }
    const top = levels[0].sort((a, b) => b.listed.number - a.listed.number).map((table) => [table])
    return [...top, ...levels.slice(1).filter(Boolean)].map((run) => new TableRun(run))
  }

  tableFor(id: number): TableFile | undefined {
    const lastIds = this.#lastIds
    let low = 0
    let high = lastIds.length - 1
    if (id < this.#firstIds[0] || id > lastIds[high]) return undefined
    while (low < high) {
      const middle = (low + high) >>> 1
      if (lastIds[middle] < id) low = middle + 1
      else high = middle
    }
    return this.#firstIds[low] <= id ? this.tables[low] : undefined
  }
}
