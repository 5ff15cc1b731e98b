/** Makes a store where there is none. Its manifest says `'ready'` only once everything else is durable. */
import { dirname, join } from 'node:path'
import { codeOf, invalidArgument, ioError } from '../errors.js'
import { MiB } from '../limits.js'
import type { Disk } from '../storage/disk.js'
import type { Environment } from '../storage/environment.js'
import { FORMAT_VERSION, LOG_DIRECTORY, MANIFEST_FILE, PAGES_DIRECTORY } from '../storage/format.js'
import { LOCK_DIRECTORY, type Lock } from '../storage/lock/lock.js'
import { type Manifest, ManifestFile, NEW_MANIFEST_FILE } from '../storage/manifest.js'
import { DiskCheckpoints } from '../storage/pages/disk-checkpoints.js'
import { guardDisk } from '../storage/place/guarded-disk.js'
import { findManifest, resolveDirectory } from './directory.js'
import { type Contents, StoreBuilder } from './store-builder.js'

const BUILD_CACHE_BYTES = 8 * MiB

/** The directory is locked, and is empty or holds an earlier attempt. */
export async function createStore(
  environment: Environment,
  directory: string,
  state: 'creating' | 'loading',
  contents: Contents,
): Promise<Manifest> {
  const { disk } = environment
  const storeId = environment.randomBytes(8).toString('hex')
  const draft = {
    format: FORMAT_VERSION,
    storeId,
    state,
    rootId: 0,
    rootChecksum: 0,
    firstSegment: 1,
    lastSegment: 0,
  }
  const manifest = new ManifestFile(disk, directory, draft)
  await manifest.update({})
  const pagesDirectory = join(directory, PAGES_DIRECTORY)
  await disk.remove(pagesDirectory)
  await disk.makeDirectory(pagesDirectory)
  await syncUpwards(disk, directory)
  const pages = await disk.openPages(pagesDirectory, 'create')
  const checkpoints = new DiskCheckpoints(pages, manifest, BUILD_CACHE_BYTES, environment.batchBytes)
  try {
    await StoreBuilder.build(checkpoints, environment, contents)
  } finally {
    await checkpoints.close()
  }
  return manifest.current
}

/** All the way up, because an attempt that was killed may have made any of these directories. */
async function syncUpwards(disk: Disk, directory: string): Promise<void> {
  for (let path = directory; ; path = dirname(path)) {
    await disk.syncDirectory(path).catch((error: unknown) => {
      // A parent that we cannot open or sync is not one that we made.
      const isNotOurs = ['EACCES', 'EPERM', 'EROFS', 'EINVAL'].includes(codeOf(error) as string)
      if (path === directory || !isNotOurs) throw error
    })
    if (dirname(path) === path) return
  }
}

export interface NewStore {
  readonly directory: string
  readonly manifest: Manifest
  /** Still held. */
  readonly lock: Lock
  /** The outermost directory that was made for it. */
  readonly topmost: string | undefined
}

/** Fills a new store at `path`. It never overwrites one, and on failure it removes what is unfinished. */
export async function buildStore(
  environment: Environment,
  path: unknown,
  contents: Contents,
  lockTimeoutMs = 0,
): Promise<NewStore> {
  const { disk } = environment
  try {
    const directory = await resolveDirectory(disk, path)
    await assertVacant(disk, directory)
    const topmost = await disk.makeDirectory(directory)
    const lock = await disk.lock(directory, lockTimeoutMs)
    await assertVacant(disk, directory).catch(async (error: unknown) => {
      await lock.release()
      throw error
    })
    const guarded = { ...environment, disk: guardDisk(disk, lock.place) }
    try {
      return {
        directory,
        lock,
        topmost,
        manifest: await createStore(guarded, directory, 'loading', contents),
      }
    } catch (error) {
      // Whatever cannot be removed is still marked as unfinished, or is whole.
      await removeAttempt(disk, guarded.disk, directory, topmost, lock).catch(() => {})
      throw error
    }
  } catch (error) {
    throw ioError('make the store', error)
  }
}

/** Removes a store that `buildStore` made, after a later step has failed and has released the lock. */
export async function discardStore(
  { disk }: Environment,
  { directory, manifest, topmost }: NewStore,
): Promise<void> {
  const lock = await disk.lock(directory, 0)
  const guarded = guardDisk(disk, lock.place)
  try {
    // First, since the disk may be full, and since the next attempt at this path expects no log.
    await guarded.remove(join(directory, LOG_DIRECTORY))
    await new ManifestFile(guarded, directory, manifest).update({ state: 'loading' })
  } finally {
    await removeAttempt(disk, guarded, directory, topmost, lock)
  }
}

async function assertVacant(disk: Disk, directory: string): Promise<void> {
  if ((await findManifest(disk, directory))?.state === 'ready') {
    throw invalidArgument(
      `There is already a store at ${directory}, and it is never overwritten. Choose a new path.`,
    )
  }
}

async function removeAttempt(
  disk: Disk,
  guarded: Disk,
  directory: string,
  topmost: string | undefined,
  lock: Lock,
): Promise<void> {
  try {
    // A store that got as far as `'ready'` is whole. Half removed, it would pass for a damaged one.
    if ((await findManifest(disk, directory))?.state === 'ready') return
    await guarded.remove(join(directory, PAGES_DIRECTORY))
    // The manifest must outlast the pages: without it they would block every later attempt.
    await disk.syncDirectory(directory)
    for (const name of [NEW_MANIFEST_FILE, MANIFEST_FILE]) await guarded.remove(join(directory, name))
  } finally {
    await lock.release()
  }
  await disk.remove(join(directory, LOCK_DIRECTORY))
  if (topmost === undefined) return
  for (let made = directory; made.length >= topmost.length; made = dirname(made))
    await disk.removeIfEmpty(made)
}
