/**
 * Keeps damaged tables from LevelDB, which would abort the process on them. It covers the tables that the open
 * found, and takes those written since for sound.
 *
 * A read is always screened. A compaction starts by itself and cannot be, so tables are screened ahead of it,
 * top level first, as far as the work at hand pays for: neither an open nor one small write may cost a pass over
 * a large store.
 */
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf, MvccError } from '../../../errors.js'
import { MiB } from '../../../limits.js'
import { Pacer } from '../../pacer.js'
import { TableFile } from './table-file.js'
import {
  assertTablesPresent,
  hasStrayTables,
  type IdRange,
  type ListedTable,
  overlaps,
  readTableList,
  type TableList,
} from './table-list.js'

const OPEN_BUDGET_BYTES = 2 * MiB
const FIRST_WRITE_BUDGET_BYTES = 32 * MiB
/** A compaction reads about ten bytes of the level below for each that it moves down. */
const BUDGET_PER_WRITTEN_BYTE = 10
const MAX_OPEN_FILES = 128
const SLICE_MS = 1

export class TableScreen {
  readonly #directory: string
  readonly #reportedAs: string
  readonly #originals: string
  #found: TableList = { manifest: '', tables: [], strays: [] }
  /** Those that may still exist, and are not yet known to be sound throughout. */
  #unproven = new Set<TableFile>()
  readonly #opened = new Set<TableFile>()
  #budgetBytes = FIRST_WRITE_BUDGET_BYTES

  /** Errors name files in `reportedAs`. `originals` may still have tables that a compaction has removed. */
  constructor(directory: string, reportedAs: string, originals: string) {
    this.#originals = originals
    this.#directory = directory
    this.#reportedAs = reportedAs
  }

  /** Readies an existing directory that LevelDB is about to open. */
  admit(): void {
    const found = readTableList(this.#directory, this.#reportedAs)
    assertTablesPresent(found, this.#directory, this.#reportedAs)
    this.#found = found
    this.#unproven = new Set(this.#filesOf(found))
    let budgetBytes = OPEN_BUDGET_BYTES
    try {
      for (const table of this.#unproven) {
        if (table.listed.bytes > budgetBytes) continue
        budgetBytes -= table.listed.bytes
        Array.from(this.#prove(table))
      }
    } finally {
      this.closeFiles()
    }
    // LevelDB would remove these too, but it may first reuse a name, and so write through every link to the file.
    for (const name of found.strays) rmSync(join(this.#directory, name))
  }

  beforeRead(id: number): void {
    for (const table of this.#unproven) {
      if (!table.spans(id)) continue
      this.#use(table, () => {
        for (const block of table.blocksFor(id)) table.checkShape(block)
      })
    }
  }

  /** An iterator reads every table from `id` to its end. */
  beforeScanAbove(id: number): void {
    for (const table of this.#unproven) {
      if (table.listed.lastId < id) continue
      this.#use(table, () => {
        for (let block = table.blocksFor(id)[0]; block < table.blockCount; block++) table.checkShape(block)
      })
    }
  }

  beforeWrite(bytes: number): Promise<void> {
    this.#budgetBytes += BUDGET_PER_WRITTEN_BYTE * bytes
    return this.#proveAll(({ bytes }) => {
      if (bytes > this.#budgetBytes) return false
      this.#budgetBytes -= bytes
      return true
    })
  }

  /** For a compaction that we ask for. Each table that it takes draws in those that lie under it. */
  beforeCompaction(range: IdRange, tables: readonly ListedTable[]): Promise<void> {
    let reach = range
    for (const level of new Set(tables.map((table) => table.level))) {
      for (const { firstId, lastId } of tables.filter(
        (table) => table.level === level && overlaps(table, reach),
      )) {
        reach = { firstId: Math.min(reach.firstId, firstId), lastId: Math.max(reach.lastId, lastId) }
      }
    }
    return this.#proveAll((table) => overlaps(table, reach))
  }

  /**
   * The file to blame for a page that is missing or wrong, or the directory if there is none. A compaction copies
   * damage under a new checksum, so a page that is present but wrong is blamed on whichever table has it.
   */
  locate(id: number, isPresent: boolean): string {
    let holder: string | undefined
    try {
      const current = readTableList(this.#directory, this.#reportedAs)
      for (const table of [...this.#filesOf(this.#found, this.#originals), ...this.#filesOf(current)]) {
        if (!table.spans(id)) continue
        this.#use(table, () => {
          for (const block of table.blocksFor(id)) table.checkContents(block)
          if (isPresent && table.holds(id)) holder = table.listed.name
        })
      }
    } catch (error) {
      if (error instanceof MvccError && error.file !== undefined) return error.file
    } finally {
      this.closeFiles()
    }
    if (holder !== undefined) return join(this.#reportedAs, holder)
    const isForgotten = hasStrayTables(this.#found) && this.#found.tables.every(({ lastId }) => lastId < id)
    return isForgotten ? join(this.#reportedAs, this.#found.manifest) : this.#reportedAs
  }

  closeFiles(): void {
    for (const table of this.#opened) table.close()
    this.#opened.clear()
  }

  #filesOf({ tables }: TableList, directory = this.#directory): TableFile[] {
    return tables
      .toSorted((a, b) => a.level - b.level)
      .map((each) => new TableFile(each, join(directory, each.name), join(this.#reportedAs, each.name)))
  }

  async #proveAll(isWanted: (table: ListedTable) => boolean): Promise<void> {
    const pacer = new Pacer(SLICE_MS)
    try {
      for (const table of this.#unproven) {
        if (!isWanted(table.listed)) continue
        for (const _ of this.#prove(table)) if (pacer.isDue) await pacer.pause()
      }
    } finally {
      // An open descriptor would keep the space of a table that a compaction removes.
      this.closeFiles()
    }
  }

  /** Pauses after each block. */
  *#prove(table: TableFile): Generator<void> {
    for (let block = 0; this.#unproven.has(table); block++) {
      this.#use(table, () =>
        block < table.blockCount ? table.checkShape(block) : this.#unproven.delete(table),
      )
      yield
    }
  }

  #use(table: TableFile, check: () => void): void {
    if (this.#opened.size >= MAX_OPEN_FILES && !this.#opened.has(table)) this.closeFiles()
    this.#opened.add(table)
    try {
      check()
    } catch (error) {
      // A compaction has replaced it.
      if (codeOf(error) !== 'ENOENT') throw error
      this.#unproven.delete(table)
    }
  }
}
