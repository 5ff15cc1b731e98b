/**
 * Checkpoints in a page store. Ids only grow, and each checkpoint writes in this order:
 *
 *   new pages -> list of the pages it replaces -> root -> manifest -> remove the replaced pages
 *
 * A crash before the manifest leaves pages above the old root's id. A crash after it leaves the list. Either
 * way the next checkpoint finds what is useless without reading the tree.
 */
import { join } from 'node:path'
import {
  type DataRef,
  type IndexRef,
  Page,
  type PageName,
  PageRef,
} from '../../mvcc/versions/tree/page-ref.js'
import type { PageSummary } from '../../mvcc/versions/tree/page-summary.js'
import type { RefList } from '../../mvcc/versions/tree/ref-list.js'
import type { PageStore, StoredPage } from '../disk.js'
import { PAGES_DIRECTORY } from '../format.js'
import type { ManifestFile } from '../manifest.js'
import { loadPacker, type Pack } from '../packer.js'
import type { CheckpointStore, CheckpointWriter } from './checkpoint-store.js'
import { dataKindOf, ENVELOPE_BYTES, PAGE_KIND, type PageKind, sealPage } from './envelope.js'
import { type AnyPage, PageCache } from './page-cache.js'
import { encodeGarbage, encodeIndex, encodeRoot, type Root } from './page-format.js'
import { PageLedger } from './page-ledger.js'
import { PageReader } from './page-reader.js'

export class DiskCheckpoints implements CheckpointStore {
  readonly source: PageCache
  readonly reader: PageReader
  readonly pages: PageStore
  readonly manifest: ManifestFile
  readonly #batchBytes: number
  /** Shared with the writers. Found at the first checkpoint, so that open does not pay for it. */
  #ledger: PageLedger | undefined

  constructor(pages: PageStore, manifest: ManifestFile, cacheBytes: number, batchBytes: number) {
    this.pages = pages
    this.manifest = manifest
    this.reader = new PageReader(pages, manifest.current.storeId)
    this.source = new PageCache(this.reader, cacheBytes)
    this.#batchBytes = batchBytes
  }

  get cacheBytes(): number {
    return this.source.bytes
  }

  get pagesRead(): number {
    return this.source.pagesRead
  }

  async begin(): Promise<CheckpointWriter> {
    const pack = await loadPacker()
    await this.manifest.upgrade()
    this.#ledger ??= await PageLedger.read(this.pages, this.reader, this.manifest.current)
    await this.#ledger.endDoubt(this.manifest)
    return new DiskCheckpointWriter(this, this.#ledger, this.#batchBytes, pack)
  }

  close(): Promise<void> {
    this.source.evictFrom(0)
    return this.pages.close()
  }
}

class DiskCheckpointWriter implements CheckpointWriter {
  readonly #store: DiskCheckpoints
  readonly #ledger: PageLedger
  readonly #batchBytes: number
  readonly #pack: Pack
  readonly #storeId: Buffer
  readonly #firstId: number
  readonly #discarded: number[] = []
  /** These keep their content, out of the cache's reach, until the batch is written. */
  #waitingRefs: AnyPage[] = []
  #batch: StoredPage[] = []
  #waitingBytes = 0
  #writing: Promise<void> = Promise.resolve()

  constructor(store: DiskCheckpoints, ledger: PageLedger, batchBytes: number, pack: Pack) {
    this.#pack = pack
    this.#store = store
    this.#ledger = ledger
    this.#batchBytes = batchBytes
    this.#storeId = Buffer.from(store.manifest.current.storeId, 'hex')
    this.#firstId = ledger.lastId + 1
  }

  get hasBacklog(): boolean {
    return this.#waitingBytes >= this.#batchBytes
  }

  allocate(length: number): Buffer {
    return this.#store.source.memory
      .allocate(ENVELOPE_BYTES + length)
      .subarray(ENVELOPE_BYTES, ENVELOPE_BYTES + length)
  }

  writeData(page: Buffer, summary: PageSummary): DataRef {
    const ref = new PageRef(summary, this.#add(page, dataKindOf(summary)), page)
    ref.memory = this.#store.source.memory.behind(page)
    this.#waitingRefs.push(ref)
    return ref
  }

  writeIndex(children: RefList<DataRef>, summary: PageSummary): IndexRef {
    const name = this.#addPacked(encodeIndex(children.refs, this.#pack), PAGE_KIND.index)
    const ref = new PageRef(summary, name, children)
    this.#waitingRefs.push(ref)
    return ref
  }

  writeValue(value: Buffer): PageName {
    const content = copyWithRoom(value)
    const page = new Page(this.#add(content, PAGE_KIND.value), content)
    this.#waitingRefs.push(page)
    return page
  }

  discard({ id }: PageName): void {
    this.#discarded.push(id)
    this.#store.source.noteReplaced(id)
  }

  /** Waits for the batch before, and starts this one: the disk works while the next is built. */
  async drain(): Promise<void> {
    await this.#writing
    const refs = this.#waitingRefs
    const { lastId } = this.#ledger
    this.#writing = this.#store.pages.write(this.#batch).then(() => {
      this.#ledger.lastWrittenId = lastId
      for (const ref of refs) this.#store.source.admit(ref)
    })
    // The next call awaits it. Until then a failure must not count as unhandled.
    this.#writing.catch(() => {})
    this.#waitingRefs = []
    this.#batch = []
    this.#waitingBytes = 0
  }

  async publish(root: Root, firstSegment: number): Promise<void> {
    const { manifest, pages } = this.#store
    const replaced = [...this.#discarded]
    if (manifest.current.rootId !== 0) replaced.push(manifest.current.rootId)
    const garbage = [...this.#ledger.garbage, ...replaced]
    const list = this.#addPacked(encodeGarbage(garbage, this.#pack), PAGE_KIND.garbage)
    const { id, checksum } = this.#addPacked(encodeRoot(root, this.#pack), PAGE_KIND.root)
    await this.drain()
    await this.#writing
    await pages.settle()
    await manifest.disk.syncDirectory(join(manifest.directory, PAGES_DIRECTORY))
    this.#ledger.isInDoubt = true
    await manifest.update({ state: 'ready', rootId: id, rootChecksum: checksum, firstSegment })
    this.#ledger.isInDoubt = false
    // The list goes last: while it exists, the sweep is not finished.
    this.#ledger.garbage = [...garbage, list.id]
  }

  async sweep(liveBytes: number): Promise<void> {
    for (const id of this.#discarded) this.#store.source.evict(id)
    this.#store.source.forgetReplaced()
    await this.#ledger.removeGarbage()
    await this.#store.pages.reclaim(liveBytes)
  }

  async abandon(liveBytes: number): Promise<void> {
    await this.#writing.catch(() => {})
    const { source, pages } = this.#store
    source.evictFrom(this.#firstId)
    for (let id = this.#firstId; id <= this.#ledger.lastId; id++) this.#ledger.garbage.push(id)
    // What can go goes now, or retries behind one damaged page would fill the disk.
    await this.#ledger
      .removeGarbage()
      .then((removedAny) => (removedAny ? pages.reclaim(liveBytes) : undefined))
      .catch(() => {})
  }

  #addPacked(packed: Buffer, kind: PageKind): PageName {
    return this.#add(copyWithRoom(packed), kind)
  }

  /** The room for the envelope must lie just before `content`. */
  #add(content: Buffer, kind: PageKind): PageName {
    const bytes = Buffer.from(
      content.buffer,
      content.byteOffset - ENVELOPE_BYTES,
      ENVELOPE_BYTES + content.length,
    )
    const id = ++this.#ledger.lastId
    this.#batch.push({ id, bytes })
    this.#waitingBytes += bytes.length
    return { id, checksum: sealPage(bytes, this.#storeId, id, kind) }
  }
}

function copyWithRoom(content: Buffer): Buffer {
  const copy = Buffer.allocUnsafeSlow(ENVELOPE_BYTES + content.length).subarray(ENVELOPE_BYTES)
  copy.set(content)
  return copy
}
