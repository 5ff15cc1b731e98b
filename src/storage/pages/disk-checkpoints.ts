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
  type AnyRef,
  type DataRef,
  type IndexRef,
  PageRef,
  type PageSummary,
} from '../../mvcc/versions/tree/page-ref.js'
import type { PageStore, StoredPage } from '../disk.js'
import { PAGES_DIRECTORY } from '../format.js'
import type { ManifestFile } from '../manifest.js'
import type { CheckpointStore, CheckpointWriter } from './checkpoint-store.js'
import { ENVELOPE_BYTES, PAGE_KIND, type PageKind, sealPage } from './envelope.js'
import { PageCache } from './page-cache.js'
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
    this.#ledger ??= await PageLedger.read(this.pages, this.reader, this.manifest.current)
    await this.#ledger.endDoubt(this.manifest)
    return new DiskCheckpointWriter(this, this.#ledger, this.#batchBytes)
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
  readonly #storeId: Buffer
  readonly #firstId: number
  readonly #discarded: AnyRef[] = []
  /** These keep their content, out of the cache's reach, until the batch is written. */
  #waitingRefs: AnyRef[] = []
  #batch: StoredPage[] = []
  #waitingBytes = 0
  #writing: Promise<void> = Promise.resolve()

  constructor(store: DiskCheckpoints, ledger: PageLedger, batchBytes: number) {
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
    return Buffer.allocUnsafeSlow(ENVELOPE_BYTES + length).subarray(ENVELOPE_BYTES)
  }

  writeData(page: Buffer, summary: PageSummary): DataRef {
    const { id, checksum } = this.#add(page, PAGE_KIND.data)
    const ref = new PageRef(summary, id, checksum, page)
    this.#waitingRefs.push(ref)
    return ref
  }

  writeIndex(children: readonly DataRef[], summary: PageSummary): IndexRef {
    const { id, checksum } = this.#addPacked(encodeIndex(children), PAGE_KIND.index)
    const ref = new PageRef(summary, id, checksum, children)
    this.#waitingRefs.push(ref)
    return ref
  }

  discard(ref: AnyRef): void {
    this.#discarded.push(ref)
    this.#store.source.makeWay(ref)
  }

  /** Waits for the batch before, and starts this one: the disk works while the next is built. */
  async drain(): Promise<void> {
    await this.#writing
    const refs = this.#waitingRefs
    const { lastId } = this.#ledger
    this.#writing = this.#store.pages.write(this.#batch).then(() => {
      this.#ledger.lastWrittenId = lastId
      for (const ref of refs) this.#store.source.admit(ref)
      this.#store.source.shrinkForCheckpoint()
    })
    // The next call awaits it. Until then a failure must not count as unhandled.
    this.#writing.catch(() => {})
    this.#waitingRefs = []
    this.#batch = []
    this.#waitingBytes = 0
  }

  async publish(root: Root, firstSegment: number): Promise<void> {
    const { manifest, pages } = this.#store
    const replaced = this.#discarded.map(({ id }) => id)
    if (manifest.current.rootId !== 0) replaced.push(manifest.current.rootId)
    const garbage = [...this.#ledger.garbage, ...replaced]
    const list = this.#addPacked(encodeGarbage(garbage), PAGE_KIND.garbage)
    const { id, checksum } = this.#addPacked(encodeRoot(root), PAGE_KIND.root)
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
    for (const ref of this.#discarded) this.#store.source.evict(ref)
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

  #addPacked(packed: Buffer, kind: PageKind): { id: number; checksum: number } {
    const content = this.allocate(packed.length)
    content.set(packed)
    return this.#add(content, kind)
  }

  /** `content` is from `allocate`, so the room for its envelope lies just before it. */
  #add(content: Buffer, kind: PageKind): { id: number; checksum: number } {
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
