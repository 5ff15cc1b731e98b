/** What a path holds, found out without changing it. */
import { join } from 'node:path'
import { codeOf, corruption, invalidArgument, MvccError } from '../errors.js'
import type { Disk } from '../storage/disk.js'
import { LOG_DIRECTORY, MANIFEST_FILE, PAGES_DIRECTORY } from '../storage/format.js'
import { LOCK_DIRECTORY } from '../storage/lock/lock.js'
import { type Manifest, NEW_MANIFEST_FILE, readManifest } from '../storage/manifest.js'

/** What a creation leaves before its first manifest. */
const HARMLESS = [LOCK_DIRECTORY, NEW_MANIFEST_FILE]

export async function resolveDirectory(disk: Disk, path: unknown): Promise<string> {
  if (typeof path !== 'string' || path === '' || path.includes('\0')) {
    throw invalidArgument('The path of a store must be a string that is not empty and has no NUL in it.')
  }
  return disk.resolve(path).catch((error: unknown) => refuseIfNoDirectory(path, error))
}

/** The directory's manifest, or `undefined` if it is missing or empty. Anything else is refused. */
export async function findManifest(disk: Disk, directory: string): Promise<Manifest | undefined> {
  const names =
    (await disk.list(directory).catch((error: unknown) => refuseIfNoDirectory(directory, error))) ?? []
  const file = join(directory, MANIFEST_FILE)
  if (names.includes(MANIFEST_FILE)) {
    const manifest = await readManifest(disk, directory)
    // The log is made only after the store is ready, so this is no creation to redo.
    if (manifest.state !== 'ready' && names.includes(LOG_DIRECTORY)) {
      const again = await readManifest(disk, directory)
      if (again.state !== 'ready') throw corruption(file, 'it is older than the store')
    }
    return manifest
  }
  const [foreign, ...others] = names.filter((name) => !HARMLESS.includes(name))
  if (foreign === undefined) return undefined
  if (foreign === PAGES_DIRECTORY && others.length === 0 && (await hasNoPages(disk, directory)))
    return undefined
  const traces = [LOCK_DIRECTORY, LOG_DIRECTORY, PAGES_DIRECTORY].filter((name) => names.includes(name))
  if (traces.length >= 2) throw corruption(file, 'the file is missing')
  throw invalidArgument(
    `${directory} is not an mvccdb store, and is not empty (it has ${JSON.stringify(foreign)}). Choose another path.`,
  )
}

/** A failed load cannot remove its folder of pages once a system has put an entry there. */
async function hasNoPages(disk: Disk, directory: string): Promise<boolean> {
  const names = await disk.list(join(directory, PAGES_DIRECTORY)).catch(() => undefined)
  return names?.length === 0
}

export function noStore(directory: string): MvccError {
  return new MvccError('MVCC_NOT_FOUND', `There is no store at ${directory}. Check the path.`)
}

export function unfinishedStore(directory: string): MvccError {
  return new MvccError(
    'MVCC_CORRUPTION',
    `${directory} holds a load or a backup that was interrupted. Run it again, or remove the directory.`,
    { file: join(directory, MANIFEST_FILE) },
  )
}

function refuseIfNoDirectory(path: string, error: unknown): never {
  if (codeOf(error) === 'ENOTDIR')
    throw invalidArgument(`${path} is a file or lies under one. A store is a directory.`)
  if (codeOf(error) === 'ENAMETOOLONG')
    throw invalidArgument('The path of the store is too long. Choose a shorter one.')
  throw error
}
