/**
 * Every sound page in LevelDB's files, found by its envelope and without LevelDB. Pages that were replaced or
 * never published are found too: being here does not make a page current.
 */
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import type { ValueRef } from '../../mvcc/versions/tree/page.js'
import type { DataRef, IndexRef } from '../../mvcc/versions/tree/page-ref.js'
import { LOG_DIRECTORY, PAGES_DIRECTORY, segmentNumbers, segmentPath } from '../../storage/format.js'
import { readFrame } from '../../storage/log/frame.js'
import { nodeDisk } from '../../storage/node-disk.js'
import {
  ENVELOPE_AT,
  ENVELOPE_BYTES,
  openPage,
  PAGE_KIND,
  PAGE_MAGIC,
  type PageKind,
} from '../../storage/pages/envelope.js'
import { decodeRoot, type Root } from '../../storage/pages/page-format.js'
import { PageReader } from '../../storage/pages/page-reader.js'
import type { Findings } from '../verify/findings.js'
import type { Pages } from '../verify/tree-walk.js'
import type { VersionTreeName } from '../verify/version-rules.js'
import { listRawFiles, readContents, readSpan } from './raw-files.js'

export interface CarvedPage {
  readonly id: number
  readonly kind: number
  readonly checksum: number
  readonly format: number
  readonly file: string
  readonly offset: number
  readonly length: number
}

const TREE_OF_KIND: Readonly<Partial<Record<number, VersionTreeName>>> = {
  [PAGE_KIND.data]: 'versions',
  [PAGE_KIND.recentData]: 'recent',
  [PAGE_KIND.derivedData]: 'derived',
  [PAGE_KIND.derivedRecentData]: 'derivedRecent',
}

/** `undefined` unless it is a data page. One of the commit index is of the same kind as those of `'versions'`. */
export function treeOf({ kind }: CarvedPage): VersionTreeName | undefined {
  return TREE_OF_KIND[kind]
}

export interface FoundRoot {
  readonly id: number
  readonly root: Root
}

export class CarvedPages implements Pages {
  /** `undefined` if neither a manifest, a page nor a frame gives it. */
  readonly storeId: string | undefined
  readonly #directory: string
  /** By descending id. A crash can free an id for another page, so only with its checksum is it a name. */
  readonly #pages: readonly CarvedPage[]
  readonly #byId = new Map<number, CarvedPage[]>()

  private constructor(directory: string, storeId: string | undefined, pages: readonly CarvedPage[]) {
    this.storeId = storeId
    this.#directory = directory
    for (const page of pages) {
      const namesakes = this.#byId.get(page.id) ?? []
      if (!namesakes.some(({ checksum }) => checksum === page.checksum)) {
        this.#byId.set(page.id, [...namesakes, page])
      }
    }
    this.#pages = [...this.#byId.values()].flat().sort((a, b) => b.id - a.id)
  }

  /** Without a `storeId`, the store is the one that most pages belong to. */
  static async scan(
    directory: string,
    storeId: string | undefined,
    findings: Findings,
  ): Promise<CarvedPages> {
    const pagesDirectory = join(directory, PAGES_DIRECTORY)
    const byStore = new Map<string, CarvedPage[]>()
    for (const file of await listRawFiles(pagesDirectory)) {
      for (const [owner, page] of carve(file, storeId)) {
        if (!byStore.get(owner)?.push(page)) byStore.set(owner, [page])
      }
      await setImmediate()
    }
    const [owner, pages] = [...byStore].sort(([, a], [, b]) => b.length - a.length).at(0) ?? []
    if (byStore.size > 1)
      findings.note(`${pagesDirectory} also has pages of another store. They are ignored.`)
    return new CarvedPages(pagesDirectory, storeId ?? owner ?? (await logOwner(directory)), pages ?? [])
  }

  /** Newest first. */
  ofKind(kind: PageKind): CarvedPage[] {
    return this.#pages.filter((page) => page.kind === kind)
  }

  /** Of every tree. */
  dataPages(): CarvedPage[] {
    return this.#pages.filter((page) => treeOf(page) !== undefined)
  }

  withId(id: number): readonly CarvedPage[] {
    return this.#byId.get(id) ?? []
  }

  find(id: number, checksum: number): CarvedPage | undefined {
    return this.withId(id).find((page) => page.checksum === checksum)
  }

  /** `undefined` if `decode` finds the page malformed. */
  decode<Content>(page: CarvedPage, decode: (content: Buffer) => Content): Content | undefined {
    const bytes = readContents(page.file, page.offset, page.length)
    const opened = openPage(bytes, Buffer.from(this.storeId ?? '', 'hex'))
    try {
      return opened?.isSupported ? decode(opened.content) : undefined
    } catch {
      return undefined
    }
  }

  root(id: number, checksum: number): FoundRoot | undefined {
    const page = this.find(id, checksum)
    const root = page?.kind === PAGE_KIND.root ? this.decode(page, decodeRoot) : undefined
    return root && { id, root }
  }

  newestRoot(): FoundRoot | undefined {
    for (const { id, checksum } of this.ofKind(PAGE_KIND.root)) {
      const found = this.root(id, checksum)
      if (found !== undefined) return found
    }
    return undefined
  }

  loadIndex(ref: IndexRef): DataRef[] {
    return this.#readerOf(ref.checksum).loadIndex(ref)
  }

  loadData(ref: DataRef): Buffer {
    return this.#readerOf(ref.checksum).loadData(ref)
  }

  loadValue(ref: ValueRef): Buffer {
    return this.#readerOf(ref.checksum).loadValue(ref)
  }

  /** A page that is gone was most likely in the file that has both its neighbours. */
  locate(id: number): string {
    const fileOf = (near: number): string | undefined => this.withId(near).at(0)?.file
    return fileOf(id) ?? (fileOf(id - 1) === fileOf(id + 1) ? fileOf(id - 1) : undefined) ?? this.#directory
  }

  #readerOf(checksum: number): PageReader {
    const get = (id: number): Buffer | undefined => {
      const page = this.find(id, checksum)
      return page && readContents(page.file, page.offset, page.length)
    }
    return new PageReader({ get, locate: (id) => this.locate(id) }, this.storeId ?? '')
  }
}

function* carve(file: string, storeId: string | undefined): Generator<[string, CarvedPage]> {
  const bytes = readContents(file)
  for (let from = 0; ; ) {
    const offset = bytes.indexOf(PAGE_MAGIC, from + ENVELOPE_AT.magic) - ENVELOPE_AT.magic
    if (offset < 0 || offset + ENVELOPE_BYTES > bytes.length) return
    const length = ENVELOPE_BYTES + bytes.readUInt32LE(offset + ENVELOPE_AT.length)
    const ownerBytes = bytes.subarray(offset + ENVELOPE_AT.storeId, offset + ENVELOPE_AT.version)
    const owner = ownerBytes.toString('hex')
    const page =
      owner === (storeId ?? owner) ? openPage(bytes.subarray(offset, offset + length), ownerBytes) : undefined
    if (page)
      yield [
        owner,
        { id: page.id, kind: page.kind, checksum: page.checksum, format: page.format, file, offset, length },
      ]
    // What looks like a page inside a sound one is somebody's value.
    from = offset + (page ? length : 1)
  }
}

/** The store id in the first sound frame that starts a segment. It follows the header's checksum. */
async function logOwner(directory: string): Promise<string | undefined> {
  for (const segment of segmentNumbers((await nodeDisk.list(join(directory, LOG_DIRECTORY))) ?? [])) {
    const file = segmentPath(directory, segment)
    const start = readSpan(file, 0, 4096)
    const storeId = start.subarray(4, 12)
    if (readFrame(start, 0, { storeId, segment, file }) !== undefined) return storeId.toString('hex')
  }
  return undefined
}
