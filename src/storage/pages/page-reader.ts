import { corruption, type MvccError, messageOf } from '../../errors.js'
import type { ValueRef } from '../../mvcc/versions/tree/page.js'
import type { DataRef, IndexRef } from '../../mvcc/versions/tree/page-ref.js'
import type { PageStore } from '../disk.js'
import { MANIFEST_FILE, unsupportedFormat } from '../format.js'
import type { Manifest } from '../manifest.js'
import { decodeData } from './data-check.js'
import { dataKindOf, openPage, PAGE_KIND, type PageKind } from './envelope.js'
import { decodeGarbage, decodeIndex, decodeRoot, type Root } from './page-format.js'

type Allocate = (length: number) => Buffer

/** Fetches a page and proves that it is the one its parent names. It keeps nothing. */
export class PageReader {
  readonly #pages: Pick<PageStore, 'get' | 'locate'>
  readonly #storeId: Buffer

  constructor(pages: Pick<PageStore, 'get' | 'locate'>, storeId: string) {
    this.#pages = pages
    this.#storeId = Buffer.from(storeId, 'hex')
  }

  locate(id: number): string {
    return this.#pages.locate(id)
  }

  loadRoot({ rootId, rootChecksum }: Manifest): Root {
    return this.#decode(rootId, this.#fetch(rootId, rootChecksum, PAGE_KIND.root), decodeRoot)
  }

  loadIndex(ref: IndexRef): DataRef[] {
    const content = this.#fetch(ref.id, ref.checksum, PAGE_KIND.index)
    return this.#decode(ref.id, content, () => decodeIndex(content, ref))
  }

  loadData(ref: DataRef): Buffer {
    const page = this.fetchData(ref)
    this.checkData(ref, page)
    return page
  }

  /** `loadData`, without the check of each entry. */
  fetchData(ref: DataRef, allocate?: Allocate): Buffer {
    return this.#fetch(ref.id, ref.checksum, dataKindOf(ref), allocate)
  }

  checkData(ref: DataRef, page: Buffer): void {
    this.#decode(ref.id, page, () => decodeData(page, ref))
  }

  loadValue({ id, checksum, length }: ValueRef): Buffer {
    const value = this.#fetch(id, checksum, PAGE_KIND.value)
    if (value.length !== length) throw this.#malformed(id, new Error('its value has another length'))
    return value
  }

  /** The pages that a root made useless, and the list's own id last. Empty once they are all removed. */
  loadGarbage({ rootId }: Manifest): number[] {
    const id = rootId - 1
    if (this.#pages.get(id) === undefined) return []
    return [...this.#decode(id, this.#fetch(id, undefined, PAGE_KIND.garbage), decodeGarbage), id]
  }

  #fetch(id: number, checksum: number | undefined, kind: PageKind, allocate?: Allocate): Buffer {
    const bytes = this.#pages.get(id, allocate)
    if (bytes === undefined) {
      // A manifest that was put back from an older copy names a root that has since been removed.
      const role = kind === PAGE_KIND.root ? `, the root that ${MANIFEST_FILE} names,` : ''
      throw corruption(this.locate(id), `page ${id}${role} is missing`)
    }
    const page = openPage(bytes, this.#storeId)
    if (page === undefined || page.id !== id || page.checksum !== (checksum ?? page.checksum)) {
      throw corruption(this.locate(id), `page ${id} does not match its checksum`)
    }
    if (!page.isSupported) throw unsupportedFormat(this.locate(id), 'a newer page format')
    if (page.kind !== kind) throw this.#malformed(id, new Error('it is of another kind'))
    return page.content
  }

  #decode<Result>(id: number, content: Buffer, decode: (content: Buffer) => Result): Result {
    try {
      return decode(content)
    } catch (cause) {
      throw this.#malformed(id, cause)
    }
  }

  #malformed(id: number, cause: unknown): MvccError {
    return corruption(this.locate(id), `page ${id} is malformed (${messageOf(cause)})`, { cause })
  }
}
