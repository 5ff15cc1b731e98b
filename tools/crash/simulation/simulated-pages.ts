import { corruption, ioError } from '../../../src/errors.js'
import type { PageStore, StoredPage } from '../../../src/storage/disk.js'
import type { Random } from '../random.js'
import { type FileSystem, PageFile, systemError } from './file-system.js'
import type { IoQueue } from './io-queue.js'

/** The file that a page store is created with. The others are numbered on from it. */
const FIRST_FILE = '0'

/** The pages that the files in `directory` add up to. */
export function storedPages(files: FileSystem, directory: string): Map<number, Buffer> {
  const pages = new Map<number, Buffer>()
  for (const number of fileNumbers(files, directory)) {
    for (const change of files.get<PageFile>(files.inodeOf(`${directory}/${number}`)).changes) {
      if (typeof change === 'number') pages.delete(change)
      else pages.set(change.id, change.bytes)
    }
  }
  return pages
}

function fileNumbers(files: FileSystem, directory: string): number[] {
  return (files.list(directory) ?? []).map(Number).sort((a, b) => a - b)
}

export interface PageStoreHost {
  readonly files: FileSystem
  readonly queue: IoQueue
  readonly random: Random
  readonly handles: Set<object>
  /** Rules of the seam that the store broke. */
  readonly misuses: string[]
}

/**
 * Like LevelDB, it appends each batch whole to a file, starts a new file when it pleases, and never syncs the
 * directory. A power cut may therefore take any of the newer files, with all their batches. Pages may also wait
 * in memory until they are settled, and then any crash takes them.
 */
export class SimulatedPages implements PageStore {
  readonly #host: PageStoreHost
  readonly #directory: string
  readonly #pages: Map<number, Buffer>
  #unsettled: StoredPage[] = []
  #file: number | undefined
  #lastFileNumber: number

  constructor(host: PageStoreHost, directory: string, mode: 'create' | 'update') {
    const { files } = host
    const first = `${directory}/${FIRST_FILE}`
    if (files.find(first) === undefined) {
      if (mode === 'update') throw corruption(first, 'the file is missing')
      files.create(first, new PageFile())
    }
    this.#host = host
    this.#directory = directory
    this.#pages = storedPages(files, directory)
    this.#lastFileNumber = Math.max(...fileNumbers(files, directory))
    host.handles.add(this)
  }

  get(id: number, allocate: (length: number) => Buffer = Buffer.allocUnsafeSlow): Buffer | undefined {
    if (this.#host.queue.failsReads) throw ioError(`read page ${id}`, systemError('EIO', 'injected'))
    const page = this.#pages.get(id)
    if (page === undefined) return undefined
    const memory = allocate(page.length)
    return memory.subarray(0, page.copy(memory))
  }

  locate(): string {
    return this.#directory
  }

  idsAbove(id: number): Promise<number[]> {
    const run = (): number[] => [...this.#pages.keys()].filter((each) => each > id).sort((a, b) => a - b)
    return this.#host.queue.submit({ name: `list pages in ${this.#directory}`, run }).catch((error) => {
      throw ioError('list pages', error)
    })
  }

  protect(): void {}

  async write(pages: readonly StoredPage[]): Promise<void> {
    for (const { id } of pages)
      if (this.#pages.has(id)) this.#host.misuses.push(`page ${id} was written twice`)
    const copies = pages.map(({ id, bytes }) => ({ id, bytes: Buffer.from(bytes) }))
    const isHeld = this.#host.random.chance(0.5)
    await this.#change('write', isHeld ? [] : copies)
    if (isHeld) this.#unsettled.push(...copies)
    for (const { id, bytes } of copies) this.#pages.set(id, bytes)
  }

  async remove(ids: readonly number[]): Promise<void> {
    if (this.#unsettled.length > 0) await this.settle()
    await this.#change('remove', [...ids])
    for (const id of ids) this.#pages.delete(id)
  }

  async settle(): Promise<void> {
    await this.#change('settle', this.#unsettled)
    this.#unsettled = []
    this.#file = undefined
  }

  async reclaim(): Promise<void> {}

  async compact(): Promise<void> {}

  close(): Promise<void> {
    const run = (): void => void this.#host.handles.delete(this)
    return this.#host.queue.submit({ name: `close ${this.#directory}`, run, runPartly: run })
  }

  async #change(verb: string, changes: readonly (StoredPage | number)[]): Promise<void> {
    const { queue, random } = this.#host
    try {
      await queue.submit({
        name: `${verb} pages in ${this.#directory}`,
        needsSpace: true,
        run: () => this.#append(changes),
        // A batch that failed may still turn up at the next open.
        runPartly: () => random.chance(0.5) && this.#append(changes),
      })
    } catch (error) {
      this.#file = undefined
      throw ioError(`${verb} pages`, error)
    }
  }

  #append(changes: readonly (StoredPage | number)[]): void {
    const { files, random, handles, misuses } = this.#host
    if (!handles.has(this)) misuses.push('pages were changed after their store was closed')
    if (this.#file === undefined || random.chance(0.3)) {
      this.#file = files.create(`${this.#directory}/${++this.#lastFileNumber}`, new PageFile())
    }
    files.set(this.#file, new PageFile([...files.get<PageFile>(this.#file).changes, ...changes]))
  }
}
