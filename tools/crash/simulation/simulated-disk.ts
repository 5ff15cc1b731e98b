import { ioError, MvccError } from '../../../src/errors.js'
import type { Disk, DiskFile, PageStore } from '../../../src/storage/disk.js'
import { LOCK_DIRECTORY, type Lock } from '../../../src/storage/lock/lock.js'
import type { Random } from '../random.js'
import { FileState } from './file-state.js'
import type { FileSystem } from './file-system.js'
import { IoQueue } from './io-queue.js'
import { type PageStoreHost, SimulatedPages } from './simulated-pages.js'

const SHORT_WRITE_RATE = 0.1

/** One process's way to a `FileSystem`. A copy of that, taken between two operations, is what a kill leaves. */
export class SimulatedDisk implements Disk, PageStoreHost {
  readonly files: FileSystem
  readonly queue: IoQueue
  readonly random: Random
  /** Open files and page stores. */
  readonly handles = new Set<object>()
  readonly locked = new Set<string>()
  readonly misuses: string[] = []
  hasFailedSync = false

  constructor(files: FileSystem, random: Random) {
    this.files = files
    this.queue = new IoQueue(random)
    this.random = random
  }

  async resolve(path: string): Promise<string> {
    return path
  }

  list(directory: string): Promise<string[] | undefined> {
    return this.queue.submit({ name: `list ${directory}`, run: () => this.files.list(directory) })
  }

  readFile(path: string): Promise<Buffer> {
    return this.queue.submit({ name: `read ${path}`, run: () => this.files.read(path) })
  }

  open(path: string, mode: 'create' | 'update'): Promise<DiskFile> {
    const { files } = this
    const run = (): DiskFile => {
      if (mode === 'update') return this.#fileAt(path, files.inodeOf(path))
      const found = files.find(path)
      if (found !== undefined) files.set(found, files.get<FileState>(found).after({ length: 0 }))
      return this.#fileAt(path, found ?? files.create(path, new FileState()))
    }
    return this.queue.submit({ name: `open ${path}`, needsSpace: mode === 'create', run })
  }

  rename(from: string, to: string): Promise<void> {
    const run = (): void => this.files.rename(from, to)
    const runPartly = (): unknown => this.random.chance(0.5) && run()
    return this.queue.submit({ name: `rename ${from}`, needsSpace: true, run, runPartly })
  }

  remove(path: string): Promise<void> {
    return this.queue.submit({ name: `remove ${path}`, run: () => this.files.remove(path) })
  }

  removeIfEmpty(directory: string): Promise<void> {
    const run = (): void => {
      if (this.files.list(directory)?.length === 0) this.files.remove(directory)
    }
    return this.queue.submit({ name: `remove ${directory}`, run })
  }

  makeDirectory(path: string): Promise<string | undefined> {
    return this.queue.submit({
      name: `make ${path}`,
      needsSpace: true,
      run: () => this.files.makeDirectory(path),
    })
  }

  syncDirectory(path: string): Promise<void> {
    const run = (): void => this.files.syncDirectory(path)
    return this.queue.submit({ name: `sync directory ${path}`, needsSpace: true, run })
  }

  lock(directory: string): Promise<Lock> {
    const run = (): Lock => {
      if (this.locked.has(directory)) throw new MvccError('MVCC_LOCKED', `${directory} is locked.`)
      this.files.makeDirectory(`${directory}/${LOCK_DIRECTORY}`)
      this.locked.add(directory)
      const release = async (): Promise<void> => void this.locked.delete(directory)
      return { failure: undefined, previousHolderDied: false, release }
    }
    return this.queue.submit({ name: `lock ${directory}`, run }).catch((error) => {
      throw ioError(`lock ${directory}`, error)
    })
  }

  openPages(directory: string, mode: 'create' | 'update'): Promise<PageStore> {
    const run = (): PageStore => new SimulatedPages(this, directory, mode)
    return this.queue.submit({ name: `open ${directory}`, needsSpace: true, run }).catch((error) => {
      throw ioError(`open ${directory}`, error)
    })
  }

  #fileAt(path: string, inode: number): DiskFile {
    const { files, queue, random, handles } = this
    let hasFailedSync = false
    const update = (next: (state: FileState) => FileState): void => {
      if (!handles.has(file)) this.misuses.push(`${path} was used after it was closed`)
      files.set(inode, next(files.get(inode)))
    }
    const put = (bytes: Buffer, offset: number, length: number): number => {
      if (length > 0)
        update((state) => state.after({ offset, bytes: Buffer.from(bytes.subarray(0, length)) }))
      return length
    }
    const release = (): void => void handles.delete(file)
    const file: DiskFile = {
      write: (bytes, position) =>
        queue.submit({
          name: `write ${path}`,
          needsSpace: true,
          run: () =>
            put(
              bytes,
              position,
              random.chance(SHORT_WRITE_RATE) ? 1 + random.below(bytes.length) : bytes.length,
            ),
          runPartly: () => put(bytes, position, random.below(bytes.length + 1)),
        }),
      sync: () => {
        if (hasFailedSync) this.misuses.push(`a failed sync of ${path} was retried`)
        return queue.submit({
          name: `sync ${path}`,
          needsSpace: true,
          run: () => update((state) => state.afterSync()),
          runPartly: () => {
            hasFailedSync = true
            this.hasFailedSync = true
            update((state) => state.afterFailedSync(random))
          },
        })
      },
      truncate: (length) =>
        queue.submit({ name: `truncate ${path}`, run: () => update((state) => state.after({ length })) }),
      close: () => queue.submit({ name: `close ${path}`, run: release, runPartly: release }),
    }
    handles.add(file)
    return file
  }
}
