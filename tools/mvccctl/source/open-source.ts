import { statSync } from 'node:fs'
import { invalidArgument, MvccError } from '../../../src/errors.js'
import { STANDARD_STREAM } from '../files/input.js'
import { DumpSource } from './dump-source.js'
import type { Source } from './source.js'

/** A directory is taken for a store and anything else for a dump. Their readers then check the content. */
export function isStorePath(path: string): boolean {
  if (path === STANDARD_STREAM) return false
  const stats = statSync(path, { throwIfNoEntry: false })
  if (stats !== undefined) return stats.isDirectory()
  throw new MvccError('MVCC_NOT_FOUND', `There is no store or dump at ${path}. Check the path.`)
}

export function assertStorePath(path: string, command: string): void {
  if (isStorePath(path)) return
  throw invalidArgument(`${path} is not a directory. "${command}" works on a store, and not on a dump.`)
}

/** `now` is the time by which deadlines are judged. */
export async function withSource<Result>(
  path: string,
  read: (source: Source) => Promise<Result>,
  now?: number,
): Promise<Result> {
  if (isStorePath(path)) {
    // Loaded on demand, so that reading a dump does not wait for LevelDB.
    const { withStore } = await import('./open-store.js')
    return withStore(path, read, now)
  }
  const source = await DumpSource.open(path)
  try {
    return await read(source)
  } finally {
    await source.close()
  }
}
