/**
 * Opens a store. Everything is read and checked before anything is changed, so a refused open leaves the
 * evidence as it was:
 *
 *   lock -> manifest -> log -> root | secure the log's tail -> write the manifest again -> ready
 *
 * A store that is at rest needs neither change.
 */
import { join } from 'node:path'
import { readCatalog } from '../derived/derivation.js'
import { ioError } from '../errors.js'
import type { Retain } from '../mvcc/settings.js'
import { VersionStore } from '../mvcc/versions/version-store.js'
import type { Disk } from '../storage/disk.js'
import type { Environment } from '../storage/environment.js'
import { LOG_DIRECTORY, PAGES_DIRECTORY } from '../storage/format.js'
import type { Lock } from '../storage/lock/lock.js'
import { MemoryLog } from '../storage/log/log.js'
import { LogWriter } from '../storage/log/log-writer.js'
import { type Manifest, ManifestFile } from '../storage/manifest.js'
import { Pacer } from '../storage/pacer.js'
import { MemoryCheckpoints } from '../storage/pages/checkpoint-store.js'
import { DiskCheckpoints } from '../storage/pages/disk-checkpoints.js'
import { guardDisk, watchLog } from '../storage/place/guarded-disk.js'
import { Store, type StoreOptions } from '../storage/store.js'
import { isAtRest } from './at-rest.js'
import { createStore } from './create.js'
import { findManifest, noStore, resolveDirectory, unfinishedStore } from './directory.js'
import { Replay } from './replay.js'
import { type Contents, freshFacts, StoreBuilder } from './store-builder.js'

export interface OpenSettings extends StoreOptions {
  readonly relaxed: boolean
  readonly blocking: boolean
  /** `undefined` keeps the stored value. */
  readonly retain: Retain | undefined
  readonly cacheBytes: number
  readonly preload: boolean
  readonly createIfMissing: boolean
  readonly lockTimeoutMs: number
}

/**
 * A process that ends without `close` leaves a segment, however little it wrote, and the tables of any checkpoint
 * that it had begun. An open that finds this many of either clears them away.
 */
export const MAX_LEFTOVER_FILES = 32

export function emptyContents(environment: Environment, retain: Retain | undefined): Contents {
  return async () => ({ ...freshFacts(environment.now()), retain: retain ?? 0 })
}

export async function openInMemory(
  environment: Environment,
  settings: StoreOptions,
  contents: Contents,
): Promise<Store> {
  const checkpoints = new MemoryCheckpoints()
  const root = await StoreBuilder.build(checkpoints, environment, contents)
  const parts = {
    directory: undefined,
    state: new Replay().stateAfter(root, checkpoints.source),
    published: root,
    log: new MemoryLog(),
    checkpoints,
    lock: undefined,
    recovery: { crashed: false, replayedCommits: 0, discardedBytes: 0 },
    readOnly: false,
  }
  return new Store(parts, settings, environment)
}

export async function openOnDisk(
  environment: Environment,
  path: unknown,
  settings: OpenSettings,
): Promise<Store> {
  const { disk } = environment
  try {
    const directory = await resolveDirectory(disk, path)
    // Before the lock, which would leave its folder in a directory that is not ours.
    if ((await findManifest(disk, directory)) === undefined) {
      if (!settings.createIfMissing) throw noStore(directory)
      await disk.makeDirectory(directory)
    }
    const lock = await disk.lock(directory, settings.lockTimeoutMs)
    return await openLocked(environment, directory, lock, settings)
  } catch (error) {
    throw ioError('open the store', error)
  }
}

/** Takes over the lock, and releases it on failure. */
export async function openLocked(
  environment: Environment,
  directory: string,
  lock: Lock,
  settings: OpenSettings,
): Promise<Store> {
  try {
    const disk = guardDisk(environment.disk, lock.place)
    let manifest = await findManifest(disk, directory)
    if (manifest?.state === 'loading') throw unfinishedStore(directory)
    if (manifest === undefined && !settings.createIfMissing) throw noStore(directory)
    if (manifest?.state !== 'ready') {
      manifest = await createStore(
        { ...environment, disk },
        directory,
        'creating',
        emptyContents(environment, settings.retain),
      )
    }
    return await recover(environment, disk, directory, manifest, lock, settings)
  } catch (error) {
    await lock.release().catch(() => {})
    throw ioError(`open the store at ${directory}`, error)
  }
}

/** `disk` is for this store's own files. The store keeps the environment's too, for backups. */
async function recover(
  environment: Environment,
  disk: Disk,
  directory: string,
  found: Manifest,
  lock: Lock,
  settings: OpenSettings,
): Promise<Store> {
  const replay = await Replay.read(disk, directory, found)
  const manifest = new ManifestFile(disk, directory, found)
  const pages = await disk.openPages(join(directory, PAGES_DIRECTORY), 'update')
  const cacheBytes = settings.preload ? Infinity : settings.cacheBytes
  const checkpoints = new DiskCheckpoints(pages, manifest, cacheBytes, environment.batchBytes)
  try {
    const root = checkpoints.reader.loadRoot(found)
    const state = replay.stateAfter(root, checkpoints.source, directory)
    if (settings.preload)
      for (const tree of [state.trees, state.derived.trees].flatMap(({ versions, recent, commits }) => [
        versions,
        recent,
        commits,
      ]))
        await new Pacer(environment.sliceMs).run(tree.preload())
    // The store reads it again. Damage must refuse the open here, while no file has changed.
    const derived = new VersionStore(state.derived.trees, state.derived.memtable)
    if (!derived.isEmpty) readCatalog(derived, state.lastCommit.ts)

    if (replay.segments.length > 0 || !(await isAtRest(manifest, pages))) await secure(replay, manifest)
    if (lock.place !== undefined) watchLog(lock.place, manifest)
    // All that was read came from one directory, and from the one that is locked.
    lock.place?.assertOurs()

    const log = new LogWriter(manifest, environment, {
      relaxed: settings.relaxed,
      blocking: settings.blocking,
      lock,
      replayed: replay.segments,
    })
    const recovery = {
      crashed: lock.previousHolderDied || replay.segments.length > 0,
      replayedCommits: replay.commitCount,
      discardedBytes: replay.discardedBytes,
    }
    const parts = { directory, state, published: root, log, checkpoints, lock, recovery, readOnly: false }
    const store = new Store(parts, settings, environment)
    checkpoints.source.onError = (error) => store.engine.guard.report(error)
    const leftovers = Math.max(replay.segments.length, pages.filesAbove?.(found.rootId) ?? 0)
    if (recovery.crashed && leftovers >= MAX_LEFTOVER_FILES) await clearLeftovers(store)
    return store
  } catch (error) {
    await checkpoints.close().catch(() => {})
    throw error
  }
}

/** Makes durable all that the open is about to show. */
async function secure(replay: Replay, manifest: ManifestFile): Promise<void> {
  const { disk, directory, current } = manifest
  await replay.secureTail(disk)
  // Even if nothing changes: the last owner may have died between renaming the manifest and syncing that.
  await manifest.update({ lastSegment: replay.segments.at(-1)?.segment ?? current.lastSegment })
  if ((await disk.makeDirectory(join(directory, LOG_DIRECTORY))) !== undefined)
    await disk.syncDirectory(directory)
}

/**
 * The open waits for this checkpoint, because a short program would exit before it ended, every time. It collects
 * nothing, because the caller's `retain` is not in force yet. A failure shows in `stats()`.
 */
async function clearLeftovers({ engine, log, checkpointer }: Store): Promise<void> {
  // A checkpoint needs something new to record. After a crash, timestamps may be skipped.
  if (log.bytes === 0) engine.oracle.take()
  await checkpointer.run().catch(() => {})
}
