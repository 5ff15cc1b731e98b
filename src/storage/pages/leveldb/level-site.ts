/**
 * The folder of an open store's LevelDB, as part of its place. LevelDB makes and removes files by path, on its own
 * thread and for seconds on end, so it is given the folder's anchor wherever there is one.
 */
import { readdirSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { MvccError } from '../../../errors.js'
import { underFreeSpelling } from '../../place/free-spelling.js'
import type { HeldDirectory } from '../../place/held-directory.js'
import { firstChange, monotonicMs, type Place } from '../../place/place.js'
import type { LevelReader } from './level-reader.js'

/** The coarsest times that a file system keeps. Two changes this far apart never leave a folder the same time. */
const TIME_GRAIN_MS = 2000

export class LevelSite {
  readonly place: Place
  readonly #held: HeldDirectory
  /** LevelDB replaces CURRENT as it opens, which on Windows takes two steps. */
  #isOpening = false
  #changedAtNs = 0n
  #changeSeenAtMs = 0
  #listedAtMs = 0

  constructor(place: Place, directory: string) {
    this.place = place
    this.#held = place.hold(directory)
  }

  /** The path for a change that starts now. Throws if there may be none. */
  location(): string {
    this.place.assertOurs()
    return this.#held.anchor ?? this.#held.path
  }

  /** Calls `open` with the path to give to LevelDB. */
  async open<Result>(open: (location: string) => Promise<Result>): Promise<Result> {
    const location = this.location()
    this.#isOpening = true
    try {
      return await underFreeSpelling(location, open)
    } finally {
      this.#isOpening = false
    }
  }

  /** For a read that has failed. The reader goes by path, so what it took for damage may be another store. */
  assertAtPath(): void {
    this.place.look()
    if (this.place.failure !== undefined && firstChange([() => this.#held.findChange()]))
      throw this.place.failure
  }

  /** From now on, every file that the reader may need must stay. */
  watch(reader: LevelReader): void {
    this.place.contents.set(this.#held.path, () => this.#findMissingIfChanged(reader))
  }

  /** Only once LevelDB is closed. */
  close(): void {
    this.place.contents.delete(this.#held.path)
    this.place.letGo(this.#held)
  }

  /** A huge store has thousands of tables, so a folder that has long been the same is not listed again. */
  #findMissingIfChanged(reader: LevelReader): string | undefined {
    if (this.#isOpening) return undefined
    const nowMs = monotonicMs()
    const { mtimeNs } = statSync(reader.directory, { bigint: true })
    if (mtimeNs !== this.#changedAtNs) {
      this.#changedAtNs = mtimeNs
      this.#changeSeenAtMs = nowMs
    }
    // Windows does not always keep a folder's time.
    if (this.#listedAtMs > this.#changeSeenAtMs + TIME_GRAIN_MS && process.platform !== 'win32')
      return undefined
    const missing = findMissing(reader)
    this.#listedAtMs = nowMs
    return missing
  }
}

function findMissing(reader: LevelReader): string | undefined {
  const names = new Set(readdirSync(reader.directory))
  const missingLog = (): string | undefined =>
    reader.logs.find(({ file }) => !names.has(basename(file.path)))?.file.path
  const { manifest, tables } = reader.list
  const missing = ['CURRENT', manifest, ...tables.map(({ name }) => name)].filter((name) => !names.has(name))
  if (missing.length === 0 && missingLog() === undefined) return undefined
  try {
    // LevelDB may have replaced them itself. The new list is checked against the folder as it is read.
    reader.reloadTables()
    return missingLog()
  } catch (error) {
    if (!(error instanceof MvccError) || error.code !== 'MVCC_CORRUPTION') throw error
    return missing.length === 1 ? join(reader.directory, missing[0]) : (error.file ?? reader.directory)
  }
}
