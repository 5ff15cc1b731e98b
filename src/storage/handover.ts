/**
 * A guest is a process of another user than the one whose store it has open, such as root in a cron job. What a guest
 * makes would lock that user out, so it hands everything over:
 *
 *   our files and folders   before they get their names, so that a kill cannot come in between
 *   LevelDB's files         after each call that may have made some
 *
 * The receiver controls these folders and can plant links in them. So an entry is changed only through a descriptor,
 * only if it is the guest's own, and only in favour of the user whose folder it lies in.
 */
import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fchmodSync,
  fchownSync,
  fstatSync,
  linkSync,
  lstatSync,
  mkdirSync,
  openSync,
  realpathSync,
  renameSync,
  type Stats,
  statSync,
} from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { codeOf } from '../errors.js'
import { LOG_DIRECTORY, MANIFEST_FILE, PAGES_DIRECTORY } from './format.js'
import { removeSync } from './remove.js'
import { DRAFT_PREFIX, listEntriesSync } from './system-entries.js'

/** LevelDB's. To close any descriptor of it would drop this process's lock, so only `makeForOwner` touches it. */
export const LOCK_FILE = 'LOCK'

/** We lack the right, or the file system has no owners or no links. Then things stay as they are made. */
const IMPOSSIBLE: readonly unknown[] = ['EPERM', 'EACCES', 'EINVAL', 'ENOTSUP', 'ENOSYS']
/** A rival was faster. */
const TAKEN: readonly unknown[] = ['EEXIST', 'ENOTEMPTY']

type Kind = 'file' | 'folder'

interface Folder {
  /** On Linux it leads to the folder that was checked, whatever is renamed meanwhile. */
  readonly path: string
  /** Has the user, the group and the rights that an entry should get. */
  readonly model: Stats
  readonly isBehindLink: boolean
}

export function isGuestIn(folder: string): boolean {
  if (foreignModel(folder) === undefined) return false
  // Root makes a new store for the directory's owner. Any other user makes it for itself, and keeps it private.
  return process.geteuid?.() === 0 || [folder, `${folder}/..`, `${folder}/../..`].some(isStore)
}

/** Not `join`, which would cancel `..` against the number in a descriptor's path. */
function isStore(directory: string): boolean {
  return [MANIFEST_FILE, PAGES_DIRECTORY].every((name) => existsSync(`${directory}/${name}`))
}

/** Only these folders are handed over. A store or a backup that root makes at a new path stays root's. */
export function isFolderOfStore(path: string): boolean {
  const isOurName = [LOG_DIRECTORY, PAGES_DIRECTORY].includes(basename(path))
  return isOurName && existsSync(join(dirname(path), MANIFEST_FILE))
}

/** For a guest, makes an empty entry that is the owner's, or hands over the one that is there. Gives whether it made one. */
export function makeForOwner(path: string, kind: Kind): boolean {
  let isMade = false
  asGuestIn(dirname(path), (folder) => {
    const target = join(folder.path, basename(path))
    if (lstatSync(target, { throwIfNoEntry: false }) === undefined) isMade = make(folder, target, kind)
    else if (!folder.isBehindLink) give(target, folder.model)
  })
  return isMade
}

/** Hands over the named entries of a folder, or all, with what is under them. The next call makes up for a failure. */
export function handOver(path: string, names?: readonly string[]): void {
  attempt(() =>
    asGuestIn(path, (folder) => {
      if (folder.isBehindLink) return
      for (const name of names ?? listEntriesSync(folder.path)) {
        if (name === LOCK_FILE) continue
        attempt(() => {
          if (give(join(folder.path, name), folder.model).isDirectory()) handOver(join(path, name))
        })
      }
    }),
  )
}

/** A store's directory may be a volume that root owns and all can write to. Its pages tell whose store it is. */
function foreignModel(folder: string): Stats | undefined {
  // Windows has no such call. There, new files inherit the rights of their folder.
  const user = process.geteuid?.()
  if (user === undefined) return undefined
  const pages = lstatSync(join(folder, PAGES_DIRECTORY), { throwIfNoEntry: false })
  const model = pages?.isDirectory() ? pages : statSync(folder, { throwIfNoEntry: false })
  // Root needs nothing to be handed to it.
  return model?.uid === user || model?.uid === 0 ? undefined : model
}

function asGuestIn(folder: string, action: (folder: Folder) => void): void {
  if (!isGuestIn(folder)) return
  const descriptor = openSync(folder, constants.O_RDONLY | constants.O_DIRECTORY)
  try {
    const pinned = `/proc/self/fd/${descriptor}`
    const path = existsSync(pinned) ? pinned : folder
    const model = foreignModel(path)
    if (model !== undefined) action({ path, model, isBehindLink: realpathSync.native(path) !== folder })
  } finally {
    closeSync(descriptor)
  }
}

function make({ path, model }: Folder, target: string, kind: Kind): boolean {
  const draft = join(path, DRAFT_PREFIX + Math.random().toString(36).slice(2))
  try {
    if (kind === 'folder') mkdirSync(draft, 0o700)
    else closeSync(openSync(draft, 'wx', 0o600))
    give(draft, model)
    // A rename would replace a file that a rival has just made, and perhaps locked.
    if (kind === 'folder') renameSync(draft, target)
    else linkSync(draft, target)
    return true
  } catch (error) {
    if (TAKEN.includes(codeOf(error)) || IMPOSSIBLE.includes(codeOf(error))) return false
    throw error
  } finally {
    attempt(() => removeSync(draft))
  }
}

/** Gives the entry as it was found. */
function give(path: string, model: Stats): Stats {
  const found = lstatSync(path)
  if (!isOursAlone(found)) return found
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK)
  try {
    const entry = fstatSync(descriptor)
    if (!isOursAlone(entry)) return found
    if (isPossible(() => fchownSync(descriptor, model.uid, model.gid))) {
      // In a container, root may have the right to give a file away, and none to use it afterwards.
      if (!isPossible(() => accessSync(path, constants.W_OK))) fchownSync(descriptor, entry.uid, entry.gid)
    } else if (entry.uid !== 0) {
      // Only root can give a file away. Another guest got in by the rights of the group or of all, and passes those on.
      const hasGroup = isPossible(() => fchownSync(descriptor, entry.uid, model.gid))
      const shared = model.mode & (hasGroup ? 0o077 : 0o007) & (entry.isDirectory() ? 0o077 : 0o066)
      isPossible(() => fchmodSync(descriptor, entry.mode | shared))
    }
    return found
  } finally {
    closeSync(descriptor)
  }
}

/** A file with a second name may be one that lies outside the store. */
function isOursAlone(entry: Stats): boolean {
  return entry.uid === process.geteuid?.() && (entry.isDirectory() || (entry.isFile() && entry.nlink === 1))
}

function isPossible(action: () => void): boolean {
  try {
    action()
    return true
  } catch (error) {
    if (IMPOSSIBLE.includes(codeOf(error))) return false
    throw error
  }
}

function attempt(action: () => void): void {
  try {
    action()
  } catch {
    // LevelDB removes files as it goes. If the disk is at fault, the next step that needs it reports that.
  }
}
