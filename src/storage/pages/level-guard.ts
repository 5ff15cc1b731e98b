/**
 * LevelDB changes files as it opens, and deletes every table that a damaged MANIFEST no longer names. So each
 * file gets a second name first. LevelDB never writes to a file that is in use, and the table screen takes the
 * others out of its way, so a hard link is a true copy.
 */
import {
  constants,
  copyFileSync,
  linkSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  unlinkSync,
} from 'node:fs'
import { join } from 'node:path'

export const GUARD_PREFIX = 'guard-'

/** `LOCK` is empty, and to copy it would release the kernel's lock. */
const isGuarded = (name: string): boolean => name !== 'LOCK' && !name.startsWith(GUARD_PREFIX)

export class LevelGuard {
  readonly #directory: string
  /** Has the files as they were found, until `release` or `finish`. */
  readonly originals: string
  #isDone = false

  /** Synchronous, because a few dozen links take less time than as many trips to the thread pool. */
  constructor(directory: string) {
    this.#directory = directory
    const names = readdirSync(directory).filter(isGuarded)
    this.originals = mkdtempSync(join(directory, GUARD_PREFIX))
    try {
      for (const name of names) linkOrCopy(join(directory, name), join(this.originals, name))
    } catch (error) {
      rmSync(this.originals, { recursive: true, force: true })
      throw error
    }
  }

  /** Unless it was released, puts the directory back as it was. LevelDB must be closed. */
  finish(): void {
    if (this.#isDone) return
    this.#isDone = true
    const kept = new Set(readdirSync(this.originals))
    // CURRENT goes back last, so that it never names a MANIFEST whose files are not back yet.
    const inOrder = [...kept].sort((a, b) => Number(a === 'CURRENT') - Number(b === 'CURRENT'))
    for (const name of inOrder) renameSync(join(this.originals, name), join(this.#directory, name))
    for (const name of readdirSync(this.#directory)) {
      if (isGuarded(name) && !kept.has(name)) rmSync(join(this.#directory, name))
    }
    rmSync(this.originals, { recursive: true })
  }

  /** Also removes the guards of opens that were killed: the store has now proved sound without them. */
  release(): void {
    this.#isDone = true
    // One by one, which takes half as long as a recursive removal.
    for (const name of readdirSync(this.originals)) unlinkSync(join(this.originals, name))
    for (const name of readdirSync(this.#directory)) {
      if (name.startsWith(GUARD_PREFIX)) rmSync(join(this.#directory, name), { recursive: true })
    }
  }
}

function linkOrCopy(from: string, to: string): void {
  try {
    linkSync(from, to)
  } catch {
    // Some file systems have no hard links.
    copyFileSync(from, to, constants.COPYFILE_FICLONE)
  }
}
