/** The one seam between the store and the machine. Tests put a disk that crashes and fails behind it. */
import type { Lock } from './lock/lock.js'
import type { Place } from './place/place.js'

export interface DiskFile {
  /** May write less than all, and says how much. */
  write(bytes: Buffer, position: number): Promise<number>
  /** Makes the contents and the length durable. With `blocking` it holds the event loop, and spares a thread. */
  sync(blocking?: boolean): Promise<void>
  truncate(length: number): Promise<void>
  close(): Promise<void>
}

export interface StoredPage {
  readonly id: number
  readonly bytes: Buffer
}

/** Pages by id. Ids ascend, and each is written once. No file changes before a write. Every error is an `MvccError`. */
export interface PageStore {
  /**
   * The result is a view of what `allocate` gave, which is at least the length that it was asked for. A page that
   * was removed may be found until the next `settle` or `reclaim`.
   */
  get(id: number, allocate?: (length: number) => Buffer): Buffer | undefined
  /** The file that holds the page, as near as can be told. */
  locate(id: number): string
  idsAbove(id: number): Promise<number[]>
  /** How many files have pages above this id. */
  filesAbove?(id: number): number
  /** Comes before the first change, which is refused unless the files still lead to this page. */
  protect(rootId: number): void
  /** The pages can be read once it resolves, but a crash may take any of them until `settle`. */
  write(pages: readonly StoredPage[]): Promise<void>
  /** Settles what was written, and then syncs the removal. */
  remove(ids: readonly number[]): Promise<void>
  /** Syncs the files that have what was written, but not the directory that names them. */
  settle(): Promise<void>
  /** Gives back enough of the space of removed pages to stay in proportion to those that are live. */
  reclaim(liveBytes: number): Promise<void>
  /** Gives back all of it. */
  compact(): Promise<void>
  close(): Promise<void>
}

export interface Disk {
  /** The absolute path with links followed, as far as it exists. */
  resolve(path: string): Promise<string>
  /** Leaves out the entries that a system adds by itself. `undefined` if there is no such directory. */
  list(directory: string): Promise<string[] | undefined>
  readFile(path: string): Promise<Buffer>
  /** `'create'` makes the file empty. `'update'` needs it to exist. */
  open(path: string, mode: 'create' | 'update'): Promise<DiskFile>
  rename(from: string, to: string): Promise<void>
  /** Removes a file or a whole tree, if it is there. A folder that has a system's entry stays. */
  remove(path: string): Promise<void>
  removeIfEmpty(directory: string): Promise<void>
  /** Makes missing parents too. Gives the topmost directory that it made, if any. */
  makeDirectory(path: string): Promise<string | undefined>
  syncDirectory(path: string): Promise<void>
  lock(directory: string, timeoutMs: number): Promise<Lock>
  /** With `place`, the pages are watched as a part of it, and change only while it stands. */
  openPages(directory: string, mode: 'create' | 'update', place?: Place): Promise<PageStore>
}

export async function writeFully(file: DiskFile, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    const written = await file.write(done === 0 ? bytes : bytes.subarray(done), position + done)
    if (written === 0) throw new Error('the file system wrote nothing')
    done += written
  }
}
