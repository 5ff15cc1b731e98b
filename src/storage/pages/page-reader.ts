import { corruption, messageOf } from '../../errors.js'
import type { DataRef, IndexRef, PageSource } from '../../mvcc/versions/tree/page-ref.js'
import type { PageStore } from '../disk.js'
import { MANIFEST_FILE, unsupportedFormat } from '../format.js'
import type { Manifest } from '../manifest.js'
import { openPage, PAGE_KIND, type PageKind } from './envelope.js'
import { decodeData, decodeGarbage, decodeIndex, decodeRoot, type Root } from './page-format.js'

/** Fetches a page and proves that it is the one its parent names. It keeps nothing. */
export class PageReader implements PageSource {
  readonly #pages: Pick<PageStore, 'get' | 'locate'>
  readonly #storeId: Buffer

  constructor(pages: Pick<PageStore, 'get' | 'locate'>, storeId: string) {
    this.#pages = pages
    this.#storeId = Buffer.from(storeId, 'hex')
  }

  loadRoot({ rootId, rootChecksum }: Manifest): Root {
    return this.#read(rootId, rootChecksum, PAGE_KIND.root, decodeRoot)
  }

  loadIndex(ref: IndexRef): DataRef[] {
    return this.#read(ref.id, ref.checksum, PAGE_KIND.index, (content) => decodeIndex(content, ref))
  }

  loadData(ref: DataRef): Buffer {
    return this.#read(ref.id, ref.checksum, PAGE_KIND.data, (content) => decodeData(content, ref))
  }

  /** The pages that a root made useless, and the list's own id last. Empty once they are all removed. */
  loadGarbage({ rootId }: Manifest): number[] {
    const id = rootId - 1
    if (this.#pages.get(id) === undefined) return []
    return [...this.#read(id, undefined, PAGE_KIND.garbage, decodeGarbage), id]
  }

  #read<Result>(
    id: number,
    checksum: number | undefined,
    kind: PageKind,
    decode: (content: Buffer) => Result,
  ): Result {
    const bytes = this.#pages.get(id)
    if (bytes === undefined) {
      // A manifest that was put back from an older copy names a root that has since been removed.
      const role = kind === PAGE_KIND.root ? `, the root that ${MANIFEST_FILE} names,` : ''
      throw corruption(this.#pages.locate(id), `page ${id}${role} is missing`)
    }
    const page = openPage(bytes, this.#storeId)
    if (page === undefined || page.id !== id || page.checksum !== (checksum ?? page.checksum)) {
      throw corruption(this.#pages.locate(id), `page ${id} does not match its checksum`)
    }
    if (!page.isSupported) throw unsupportedFormat(this.#pages.locate(id), 'a newer page format')
    try {
      if (page.kind !== kind) throw new Error('it is of another kind')
      return decode(page.content)
    } catch (cause) {
      throw corruption(this.#pages.locate(id), `page ${id} is malformed (${messageOf(cause)})`, { cause })
    }
  }
}
