/**
 * The second line: a proper-lockfile lock whose time is refreshed every second. It shows a holder to tools that
 * cannot see its process, and its removal tells the holder that it was displaced.
 *
 * It is named after the holder's gate, so a displaced holder can neither refresh nor remove its successor's.
 */
import fs from 'node:fs'
import { join } from 'node:path'
import { discard } from './discard.js'
import { lockfileLibrary } from './lockfile-library.js'

const PREFIX = 'heartbeat-'
const BEAT_MS = 1000
const RECENT_MS = 10_000

export interface Heartbeat {
  stop(): Promise<void>
}

/** For the holder of the kernel lock to call: it removes every other heartbeat. */
export async function startHeartbeat(
  folder: string,
  gateName: string,
  onLost: (cause: Error) => void,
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
    fs: heartbeatFileSystem(() => stopped),
    onCompromised: onLost,
  })
  return {
    async stop(): Promise<void> {
      stopped = true
      // Fails if the heartbeat is already lost, or cannot be removed. The next holder clears it either way.
      await unlock().catch(() => {})
    },
  }
}

export function hasRecentHeartbeat(folder: string, gateName: string): boolean {
  const heartbeat = fs.lstatSync(join(folder, PREFIX + gateName), { throwIfNoEntry: false })
  return heartbeat !== undefined && Math.abs(Date.now() - heartbeat.mtimeMs) < RECENT_MS
}

/**
 * The library gives up its lock when the time it reads is not the time it wrote, which `touch` or a file
 * system with coarse times would cause. Our name is proof enough of ownership, so it reads back what it wrote.
 */
function heartbeatFileSystem(isStopped: () => boolean): object {
  let mtime = new Date()
  return {
    mkdir: fs.mkdir,
    rmdir: fs.rmdir,
    rmdirSync: fs.rmdirSync,
    utimes(path: string, accessed: Date, modified: Date, done: fs.NoParamCallback): void {
      mtime = modified
      fs.utimes(path, accessed, modified, done)
    },
    stat(path: string, done: (error: Error | null, stats: { mtime: Date }) => void): void {
      fs.stat(path, (error) => {
        // The library would carry on with a beat that was under way when its lock was released.
        if (!isStopped()) done(error, { mtime })
      })
    },
  }
}
