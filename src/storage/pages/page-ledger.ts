import { MvccError } from '../../errors.js'
import type { PageStore } from '../disk.js'
import type { Manifest, ManifestFile } from '../manifest.js'
import type { PageReader } from './page-reader.js'

const IDS_PER_REMOVAL = 4096

/** Which page ids have been used, and which pages are of no more use. It outlives each checkpoint. */
export class PageLedger {
  lastId: number
  /** This page stays even if it is garbage, so that a later open still knows which ids have been used. */
  lastWrittenId: number
  /** Pages that no later root will name, and that may still be stored. */
  garbage: number[]
  /** An update of the manifest was started and has not succeeded, so the disk may name some of the garbage. */
  isInDoubt = false
  readonly #pages: PageStore

  private constructor(pages: PageStore, lastId: number, garbage: number[]) {
    this.#pages = pages
    this.lastId = lastId
    this.lastWrittenId = lastId
    this.garbage = garbage
  }

  /** Finds what a crash has left. */
  static async read(pages: PageStore, reader: PageReader, manifest: Manifest): Promise<PageLedger> {
    pages.protect(manifest.rootId)
    const orphans = await pages.idsAbove(manifest.rootId)
    return new PageLedger(pages, orphans.at(-1) ?? manifest.rootId, [
      ...unswept(reader, manifest),
      ...orphans,
    ])
  }

  /** Makes sure that the disk names the old root, so that the pages of the failed one can go. */
  async endDoubt(manifest: ManifestFile): Promise<void> {
    if (!this.isInDoubt) return
    await manifest.update({})
    this.isInDoubt = false
    await this.removeGarbage()
  }

  /** Removes what may go, in the order of the list, and says whether there was any. */
  async removeGarbage(): Promise<boolean> {
    if (this.isInDoubt) return false
    const ids = this.garbage.filter((id) => id < this.lastWrittenId)
    for (let from = 0; from < ids.length; from += IDS_PER_REMOVAL) {
      await this.#pages.remove(ids.slice(from, from + IDS_PER_REMOVAL))
    }
    this.garbage = this.garbage.filter((id) => id >= this.lastWrittenId)
    return ids.length > 0
  }
}

function unswept(reader: PageReader, manifest: Manifest): number[] {
  if (manifest.rootId === 0) return []
  try {
    return reader.loadGarbage(manifest)
  } catch (error) {
    // A damaged list costs only space, which is no reason to stop checkpoints.
    if (error instanceof MvccError && error.code === 'MVCC_CORRUPTION') return []
    throw error
  }
}
