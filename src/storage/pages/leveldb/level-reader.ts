/**
 * Reads pages from a LevelDB directory without LevelDB. It takes no lock and writes nothing, so it works beside a
 * LevelDB that is open in any process. It shows the directory as it was at the last `catchUp`, or later.
 *
 * The newest entry for an id decides, as in LevelDB: the logs, then level 0, then each level below.
 */
import { readdirSync, statSync } from 'node:fs'
import { join, sep } from 'node:path'
import { codeOf, corruption, ioError, MvccError } from '../../../errors.js'
import { Pacer } from '../../pacer.js'
import { identityOf } from '../../place/held-directory.js'
import type { Allocate } from './coding.js'
import { LogFile } from './log-file.js'
import { closeFiles, type FilePool, PooledFile } from './pooled-file.js'
import { TableFile } from './table-file.js'
import { readTableList, type TableList } from './table-list.js'
import { TableRun } from './table-run.js'

/** An open compares the lengths of this many tables, the newest. A read finds any other that is too short. */
const MEASURED_TABLES = 32

export class LevelReader {
  readonly directory: string
  readonly #pool: FilePool = new Set()
  #list: TableList = { manifest: '', manifestBytes: 0, tables: [], firstLog: 0, hasStrays: false }
  #runs: readonly TableRun[] = []
  #logs: readonly LogFile[] = []
  #isClosed = false

  constructor(directory: string) {
    this.directory = directory
    try {
      this.catchUp()
      this.#measureNewestTables()
    } catch (error) {
      this.close()
      throw ioError(`read ${directory}`, error)
    }
  }

  get list(): TableList {
    return this.#list
  }

  /** Newest first. */
  get logs(): readonly LogFile[] {
    return this.#logs
  }

  get(id: number, allocate: Allocate = Buffer.allocUnsafeSlow): Buffer | undefined {
    for (;;) {
      try {
        return this.#find(id, allocate)
      } catch (error) {
        this.#followRemoval(error)
      }
    }
  }

  /** Whether the page is stored, and needs no log. */
  hasInTables(id: number): boolean {
    if (this.#logs.some(({ places }) => places.has(id))) return false
    try {
      for (const run of this.#runs) {
        const table = run.tableFor(id)
        if (table?.lists(id)) return true
        if (table !== undefined) break
      }
    } catch (error) {
      this.#followRemoval(error)
    }
    return this.get(id) !== undefined
  }

  async idsAbove(id: number, sliceMs: number): Promise<number[]> {
    for (;;) {
      try {
        return await this.#idsAbove(id, sliceMs)
      } catch (error) {
        this.#followRemoval(error)
      }
    }
  }

  /**
   * The file to blame for a page that is missing or wrong, or the directory if there is none. A compaction copies
   * damage under a new checksum, so a page that is present but wrong is blamed on whichever file has it.
   */
  locate(id: number): string {
    const holder = this.#logs.find(({ places }) => places.get(id))
    if (holder !== undefined) return holder.file.path
    const tables = this.#runs.flatMap((run) => run.tableFor(id) ?? [])
    // The deepest first: it is the likeliest to have the page.
    for (const table of tables.reverse()) {
      try {
        const [block] = table.blocksFor(id, id)
        table.checkContents(block)
        if (table.idsOf(block).includes(id) && this.get(id) !== undefined) return table.file.path
      } catch (error) {
        // One that a compaction has removed is not at fault.
        if (codeOf(error) !== 'ENOENT') return table.file.path
      }
    }
    if (this.#list.tables.some(({ lastId }) => lastId >= id)) return this.directory
    if (this.#list.hasStrays) return join(this.directory, this.#list.manifest)
    return this.#logs.findLast(({ damagedAt }) => damagedAt !== undefined)?.file.path ?? this.directory
  }

  /** Takes in all that has been written. The logs come first: one that goes meanwhile is in a table by then. */
  catchUp(): void {
    const names = identityOf(this.directory) === undefined ? [] : readdirSync(this.directory)
    const logs: LogFile[] = []
    for (const name of names.filter((each) => /^\d+\.log$/.test(each))) {
      const number = Number.parseInt(name, 10)
      if (number < this.#list.firstLog) continue
      const log = this.#logs.find((each) => each.number === number) ?? new LogFile(number, this.#fileOf(name))
      try {
        log.catchUp()
        logs.push(log)
      } catch (error) {
        if (codeOf(error) !== 'ENOENT') throw error
      }
    }
    this.#install(readTableList(this.directory), logs)
  }

  /** Follows flushes and compactions, and lets go of the files that they removed. It reads no log. */
  reloadTables(): void {
    this.#install(readTableList(this.directory), this.#logs)
  }

  close(): void {
    this.#isClosed = true
    this.#runs = []
    this.#logs = []
    closeFiles(this.#pool)
  }

  #find(id: number, allocate: Allocate): Buffer | undefined {
    const logs = this.#logs
    for (let i = 0; i < logs.length; i++) {
      const found = logs[i].find(id, allocate)
      if (found !== undefined) return found ?? undefined
    }
    const runs = this.#runs
    let damage: unknown
    for (let i = 0; i < runs.length; i++) {
      try {
        const found = runs[i].tableFor(id)?.find(id, allocate)
        if (found === null) break
        if (found !== undefined) return found
      } catch (error) {
        // An id is written once, so damage in a table above a page does not have to cost that page.
        if (!(error instanceof MvccError)) throw error
        damage = error
      }
    }
    if (damage !== undefined) throw damage
    this.#assertOpen()
    return undefined
  }

  async #idsAbove(floor: number, sliceMs: number): Promise<number[]> {
    const isStored = new Map<number, boolean>()
    const note = (id: number, isPage: boolean): void => {
      if (id > floor && !isStored.has(id)) isStored.set(id, isPage)
    }
    for (const { places } of this.#logs) for (const [id, place] of places) note(id, place !== null)
    for (const table of this.#runs.flatMap(({ tables }) => tables)) {
      if (table.listed.lastId <= floor) continue
      // No sooner: an open gets this far only after a crash, and the first use of the clock loads a module.
      const pacer = new Pacer(sliceMs)
      for (const block of table.blocksFor(floor + 1)) {
        this.#assertOpen()
        for (const id of table.idsOf(block)) note(Math.abs(id), id > 0)
        if (pacer.isDue) await pacer.pause()
      }
    }
    return [...isStored.keys()].filter((id) => isStored.get(id)).sort((a, b) => a - b)
  }

  /** Returns only if the error is about a file that LevelDB has replaced, so that another try makes sense. */
  #followRemoval(error: unknown): void {
    try {
      if (codeOf(error) !== 'ENOENT') throw error
      this.reloadTables()
      const path = String((error as NodeJS.ErrnoException).path)
      if (this.#files().some((file) => file.path === path)) throw corruption(path, 'the file is missing')
    } catch (failure) {
      throw ioError(`read ${this.directory}`, failure)
    }
  }

  #install(list: TableList, logs: readonly LogFile[]): void {
    this.#assertOpen()
    const known = new Map(this.#runs.flatMap(({ tables }) => tables).map((each) => [each.listed.name, each]))
    const tables = list.tables.map((listed) => {
      const table = known.get(listed.name) ?? new TableFile(listed, this.#fileOf(listed.name))
      table.listed = listed
      return table
    })
    this.#list = list
    this.#runs = TableRun.allOf(tables)
    // A later log that is empty may be removed before LevelDB is next opened, and must not then be missed.
    this.#logs = logs
      .filter(({ number, isEmpty }) => number === list.firstLog || (number > list.firstLog && !isEmpty))
      .sort((a, b) => b.number - a.number)
    const kept = new Set(this.#files())
    for (const file of this.#pool) if (!kept.has(file)) file.closeRemoved()
  }

  #files(): PooledFile[] {
    return [...this.#logs, ...this.#runs.flatMap(({ tables }) => tables)].map(({ file }) => file)
  }

  #fileOf(name: string): PooledFile {
    return new PooledFile(this.directory + sep + name, this.#pool)
  }

  #measureNewestTables(): void {
    for (const { name, bytes } of this.#list.tables
      .toSorted((a, b) => b.number - a.number)
      .slice(0, MEASURED_TABLES)) {
      const path = this.directory + sep + name
      const size = statSync(path, { throwIfNoEntry: false })?.size ?? bytes
      if (size < bytes) throw corruption(path, `it should have ${bytes} bytes`, { offset: size })
    }
  }

  #assertOpen(): void {
    if (this.#isClosed) throw new MvccError('MVCC_CLOSED', 'The store is closed.')
  }
}
