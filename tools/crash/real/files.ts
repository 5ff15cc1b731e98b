/** A directory's files, held in memory. */
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { codeOf } from '../../../src/errors.js'

/** By path from the directory, with `/` between names. */
export type Files = Map<string, Buffer>

export function readFiles(directory: string, prefix = '', files: Files = new Map()): Files {
  for (const entry of readdirSync(join(directory, prefix), { withFileTypes: true })) {
    const name = prefix + entry.name
    if (entry.isDirectory()) readFiles(directory, `${name}/`, files)
    // It is empty, and to read it would release a lock that this process holds.
    else files.set(name, entry.name === 'LOCK' ? Buffer.alloc(0) : readFileSync(join(directory, name)))
  }
  return files
}

/** What a kill would leave of a store that is open but idle. LevelDB may be compacting, so it reads twice. */
export function readLiveFiles(directory: string): Files {
  for (;;) {
    try {
      const files = readFiles(directory)
      if (isDeepStrictEqual(files, readFiles(directory))) return files
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error
    }
  }
}

export function writeFiles(directory: string, files: Files): void {
  for (const folder of new Set([...files.keys()].map(dirname))) {
    mkdirSync(join(directory, folder), { recursive: true })
  }
  for (const [name, bytes] of files) writeFileSync(join(directory, name), bytes)
}
