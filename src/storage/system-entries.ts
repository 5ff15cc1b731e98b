/**
 * Desktops, file servers and file systems add entries of their own to any directory, at any time. We list and remove
 * through this module, so the rest of the store never sees one, and never removes one from a folder that it keeps.
 */
import { readdirSync } from 'node:fs'
import * as fs from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf } from '../errors.js'
import { retryWhileHeld } from './held-files.js'
import { remove } from './remove.js'

/** An entry has such a name while it is made for another user, and a kill can leave it behind. */
export const DRAFT_PREFIX = '.mvccdb-draft-'

/** Not every hidden name: a directory with `.git` or `.env` in it is somebody's work. All in lower case. */
const NAMES = new Set(
  [
    // macOS
    ['.ds_store', '.localized', 'icon\r', '.volumeicon.icns', '.apdisk', '.fseventsd', '.spotlight-v100'],
    ['.trashes', '.temporaryitems', '.documentrevisions-v100', '.metadata_never_index'],
    // Windows
    ['thumbs.db', 'ehthumbs.db', 'desktop.ini', '$recycle.bin', 'system volume information'],
    // Linux, and the root of a volume
    ['lost+found', '.directory', '.trash', '.zfs', '.snapshot', '.snapshots'],
    // File servers
    ['@eadir', '#recycle', '#snapshot', '@recycle', '.@__thumb', '.appledouble'],
    // What keeps an empty directory in version control
    ['.gitkeep', '.keep', '.gitignore'],
  ].flat(),
)

/** The attributes of a file, a removed file that is still open (on NFS, FUSE and SMB), and a user's trash. */
const PREFIXES = ['._', '.nfs', '.fuse_hidden', '.smbdelete', '.trash-', DRAFT_PREFIX]

function isOrdinary(name: string): boolean {
  const folded = name.toLowerCase()
  return !NAMES.has(folded) && !PREFIXES.some((prefix) => folded.startsWith(prefix))
}

export async function listEntries(directory: string): Promise<string[]> {
  return (await fs.readdir(directory)).filter(isOrdinary)
}

export function listEntriesSync(directory: string): string[] {
  return readdirSync(directory).filter(isOrdinary)
}

/** Removes a file or a tree, if it is there, and follows no link. A folder that has a system's entry stays. */
export async function removeEntries(path: string): Promise<void> {
  try {
    if (!(await fs.lstat(path)).isDirectory()) return await remove(path)
    for (const name of await listEntries(path)) await removeEntries(join(path, name))
    await retryWhileHeld(() => fs.rmdir(path))
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTEMPTY') throw error
  }
}
