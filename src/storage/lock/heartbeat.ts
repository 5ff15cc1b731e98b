/**
 * The second line: a proper-lockfile lock whose time is refreshed every second. It shows a holder to tools that
 * cannot see its process, and each beat makes an idle holder look whether it was displaced.
 *
 * It is named after the holder's gate, so a displaced holder can neither refresh nor remove its successor's.
 */
import fs from 'node:fs'
import { basename, join } from 'node:path'
import { discard } from './discard.js'
import { lockfileLibrary } from './lockfile-library.js'

const PREFIX = 'heartbeat-'
const BEAT_MS = 1000
const RECENT_MS = 10_000

/** What a heartbeat needs of its holder. */
export interface HeartbeatHost {
  look(): void
  /** A path to the lock's folder as it is now, or `undefined` if none leads to our own. */
  ownFolder(): string | undefined
}

export interface Heartbeat {
  readonly path: string
  stop(): Promise<void>
}

/** For the holder of the kernel lock to call: it removes every other heartbeat. */
export async function startHeartbeat(
  folder: string,
  gateName: string,
  host: HeartbeatHost,
): Promise<Heartbeat> {
  for (const name of fs.readdirSync(folder)) {
    if (name.startsWith(PREFIX)) discard(join(folder, name))
  }
  const path = join(folder, PREFIX + gateName)
  let stopped = false
  const lockfile = await lockfileLibrary()
  const unlock = await lockfile.lock(path, {
    lockfilePath: path,
    realpath: false,
    update: BEAT_MS,
    // A late beat means a busy event loop or a sleeping machine, and neither loses the kernel lock.
    stale: Number.MAX_SAFE_INTEGER,
    fs: heartbeatFileSystem(host, () => stopped),
    onCompromised: () => host.look(),
  })
  return {
    path,
    async stop(): Promise<void> {
      stopped = true
      // Fails if the heartbeat is already lost, or cannot be removed. The next holder clears it either way.
      await unlock().catch(() => {})
    },
  }
}

/** The time of the last beat, if that was a moment ago. */
export function recentHeartbeatMs(folder: string, gateName: string): number | undefined {
  const beatMs = fs.lstatSync(join(folder, PREFIX + gateName), { throwIfNoEntry: false })?.mtimeMs
  return beatMs !== undefined && Math.abs(Date.now() - beatMs) < RECENT_MS ? beatMs : undefined
}

/**
 * The library gives up its lock when the time it reads is not the time it wrote, which `touch` or a file
 * system with coarse times would cause. Our name is proof enough of ownership, so it reads back what it wrote.
 * Every call goes to our own folder, because a copy of the store has a heartbeat of the same name.
 */
function heartbeatFileSystem(host: HeartbeatHost, isStopped: () => boolean): object {
  let mtime = new Date()
  const inOwnFolder = (path: string, done: fs.NoParamCallback, call: (path: string) => void): void => {
    const folder = host.ownFolder()
    if (folder !== undefined) call(join(folder, basename(path)))
    else done(Object.assign(new Error(`${path} is no longer ours`), { code: 'ENOENT' }))
  }
  return {
    mkdir: fs.mkdir,
    rmdir: (path: string, done: fs.NoParamCallback) => inOwnFolder(path, done, (own) => fs.rmdir(own, done)),
    // For the exit handler of a library that is not our private copy.
    rmdirSync: (path: string) => inOwnFolder(path, () => {}, fs.rmdirSync),
    utimes(path: string, accessed: Date, modified: Date, done: fs.NoParamCallback): void {
      mtime = modified
      inOwnFolder(path, done, (own) => fs.utimes(own, accessed, modified, done))
    },
    stat(_path: string, done: (error: null, stats: { mtime: Date }) => void): void {
      // The library would carry on with a beat that was under way when its lock was released.
      if (isStopped()) return
      host.look()
      done(null, { mtime })
    },
  }
}
