/**
 * Keeps damaged tables from LevelDB's compactions, which ignore checksums and abort the process on a zeroed sector
 * or a key out of order. It covers the tables that were there before LevelDB was opened, each once, and only when
 * a compaction could reach it: one small write must not cost a pass over a large store.
 */
import { join } from 'node:path'
import { codeOf } from '../../../errors.js'
import { Pacer } from '../../pacer.js'
import { type Arrival, compactionReach } from './compaction-reach.js'
import { PooledFile } from './pooled-file.js'
import { TableFile } from './table-file.js'
import type { IdRange, ListedTable } from './table-list.js'

export const SLICE_MS = 1

export class TableScreen {
  readonly #directory: string
  readonly #unproven: Set<string>

  constructor(directory: string, found: readonly ListedTable[]) {
    this.#directory = directory
    this.#unproven = new Set(found.map(({ name }) => name))
  }

  /** Comes before LevelDB is given `arrival`, or is asked to compact `requested`. */
  async clear(tables: readonly ListedTable[], arrival?: Arrival, requested?: IdRange): Promise<void> {
    if (!tables.some(({ name }) => this.#unproven.has(name))) return
    const pacer = new Pacer(SLICE_MS)
    for (const listed of compactionReach(tables, arrival, requested)) {
      if (!this.#unproven.has(listed.name)) continue
      await checkBlocks(this.#directory, listed, pacer, (table, block) => table.idsOf(block))
      this.#unproven.delete(listed.name)
    }
  }
}

/** Runs `check` on each data block of a table, as the file is now. One that a compaction has replaced passes. */
export async function checkBlocks(
  directory: string,
  listed: ListedTable,
  pacer: Pacer,
  check: (table: TableFile, block: number) => void,
): Promise<void> {
  const table = new TableFile(listed, new PooledFile(join(directory, listed.name), new Set()))
  try {
    for (const block of table.blocksFor()) {
      check(table, block)
      if (pacer.isDue) await pacer.pause()
    }
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error
  } finally {
    table.file.close()
  }
}
