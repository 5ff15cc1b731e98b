/** Reads a store that nobody has open, and leaves it byte for byte as it was. */
import { join } from 'node:path'
import { ioError, MvccError } from '../errors.js'
import { MiB } from '../limits.js'
import type { Disk, PageStore } from '../storage/disk.js'
import { defaultEnvironment } from '../storage/environment.js'
import { PAGES_DIRECTORY } from '../storage/format.js'
import { inspectLock } from '../storage/lock/lock.js'
import { MemoryLog } from '../storage/log/log.js'
import { type Manifest, ManifestFile } from '../storage/manifest.js'
import { nodeDisk } from '../storage/node-disk.js'
import { DiskCheckpoints } from '../storage/pages/disk-checkpoints.js'
import { Store } from '../storage/store.js'
import { findManifest, noStore, resolveDirectory, unfinishedStore } from './directory.js'
import { Replay } from './replay.js'

const CACHE_BYTES = 16 * MiB

/** A live store changes under its reader, who would take that for damage. */
export function assertNotLive(directory: string): void {
  const { holder } = inspectLock(directory)
  if (holder === undefined) return
  throw new MvccError(
    'MVCC_LOCKED',
    `${directory} is open in process ${holder.pid} on ${holder.host}, since ${holder.since}. ` +
      'Close it there, or have that process make a backup and read the backup.',
  )
}

/** Runs `read`, and discards its result or its error if the store is live before or after it. */
export async function whileNotLive<Result>(directory: string, read: () => Promise<Result>): Promise<Result> {
  assertNotLive(directory)
  return read().finally(() => assertNotLive(directory))
}

/** The real path and the manifest of a finished store. */
export async function findStore(path: unknown): Promise<{ directory: string; manifest: Manifest }> {
  const directory = await resolveDirectory(nodeDisk, path)
  const manifest = await findManifest(nodeDisk, directory)
  if (manifest?.state === 'loading') throw unfinishedStore(directory)
  if (manifest?.state !== 'ready') throw noStore(directory)
  return { directory, manifest }
}

/** The pages of the store in `directory`. Reading them changes no file. */
export function openPagesOffline(directory: string, disk = nodeDisk): Promise<PageStore> {
  return disk.openPages(join(directory, PAGES_DIRECTORY), 'update')
}

class ReadOnlyLog extends MemoryLog {
  override assertWritable(): void {
    throw new MvccError('MVCC_READ_ONLY', 'The store is open for inspection only.')
  }
}

/** The store as recovery would find it. Nothing is written, and nothing is collected. */
export async function openOffline(path: unknown): Promise<Store> {
  try {
    const { directory } = await findStore(path)
    assertNotLive(directory)
    return await read(directory).catch((error: unknown) => {
      assertNotLive(directory)
      throw error
    })
  } catch (error) {
    throw ioError('read the store', error)
  }
}

async function read(directory: string): Promise<Store> {
  const { manifest } = await findStore(directory)
  return readStore(nodeDisk, directory, manifest, inspectLock(directory).abandoned)
}

/** `openOffline`, for a caller that has the manifest and sees to it that the store is not live. */
export async function readStore(
  disk: Disk,
  directory: string,
  manifest: Manifest,
  isAbandoned = false,
): Promise<Store> {
  const replay = await Replay.read(disk, directory, manifest)
  const manifestFile = new ManifestFile(disk, directory, manifest)
  const pages = await openPagesOffline(directory, disk)
  const checkpoints = new DiskCheckpoints(pages, manifestFile, CACHE_BYTES, defaultEnvironment.batchBytes)
  try {
    const root = checkpoints.reader.loadRoot(manifest)
    const recovery = {
      crashed: isAbandoned || replay.segments.length > 0,
      replayedCommits: replay.commitCount,
      discardedBytes: replay.discardedBytes,
    }
    const state = replay.stateAfter(root, checkpoints.source, directory)
    const log = new ReadOnlyLog()
    const parts = {
      directory,
      state,
      published: root,
      log,
      checkpoints,
      lock: undefined,
      recovery,
      readOnly: true,
    }
    return new Store(parts, { checkpointBytes: Infinity, maxTransactionMs: Infinity }, defaultEnvironment)
  } catch (error) {
    await checkpoints.close()
    throw error
  }
}
