/**
 * Checks a store that nobody has open, or a dump. A store is read as `open` reads it. Where
 * that is impossible, the check goes on over the pages that can be carved out of LevelDB's files.
 */
import { stat } from 'node:fs/promises'
import { join } from 'node:path'
import { ioError, MvccError } from '../../errors.js'
import type { Disk, PageStore } from '../../storage/disk.js'
import { DumpReader } from '../../storage/dump/dump-reader.js'
import { defaultEnvironment } from '../../storage/environment.js'
import { MANIFEST_FILE, PAGES_DIRECTORY } from '../../storage/format.js'
import { inspectLock } from '../../storage/lock/lock.js'
import { type LogExtent, readLog } from '../../storage/log/log-reader.js'
import { isCommit } from '../../storage/log/record.js'
import type { Manifest } from '../../storage/manifest.js'
import { nodeDisk } from '../../storage/node-disk.js'
import { Pacer } from '../../storage/pacer.js'
import type { Root } from '../../storage/pages/page-format.js'
import { PageReader } from '../../storage/pages/page-reader.js'
import { resolveDirectory, unfinishedStore } from '../directory.js'
import { openPagesOffline, readStore, whileNotLive } from '../offline.js'
import { CarvedPages } from '../salvage/carved-pages.js'
import { checkCheckpoint } from './checkpoint-check.js'
import { checkDerived } from './derived-check.js'
import { Findings, problemOf } from './findings.js'
import type { VerifyReport } from './report.js'
import { examineManifest } from './subject.js'
import { checkTables } from './table-check.js'
import type { Pages } from './tree-walk.js'

/** How a check reaches a store. The last two read LevelDB's own files, which the crash simulation does not have. */
export interface Medium {
  readonly disk: Disk
  readonly checkTables: typeof checkTables
  readonly carve: typeof CarvedPages.scan
}

const REAL_FILES: Medium = { disk: nodeDisk, checkTables, carve: (...args) => CarvedPages.scan(...args) }

export async function verifyPath(path: unknown): Promise<VerifyReport> {
  try {
    const findings = new Findings()
    const versions = (await isFile(path))
      ? await checkDump(path as string, findings)
      : await checkStore(await resolveDirectory(nodeDisk, path), findings)
    return { ok: findings.problemCount === 0, problems: findings.problems, notes: findings.notes, versions }
  } catch (error) {
    throw ioError('verify the store', error)
  }
}

async function isFile(path: unknown): Promise<boolean> {
  const stats = typeof path === 'string' ? await stat(path).catch(() => undefined) : undefined
  return stats !== undefined && !stats.isDirectory()
}

/** A dump has no checksums and no marks to resume from, so its first fault ends the check. */
async function checkDump(file: string, findings: Findings): Promise<number> {
  let versions = 0
  try {
    for await (const batch of (await DumpReader.open(file)).batches()) versions += batch.length
  } catch (error) {
    if (!(error instanceof MvccError) || error.code !== 'MVCC_INVALID_DUMP') throw error
    const message = error.message.replace(/^The dump is invalid at byte \d+: (.*)\.$/s, '$1')
    findings.add({ file, offset: error.offset, message })
  }
  return versions
}

function checkStore(directory: string, findings: Findings): Promise<number> {
  return whileNotLive(directory, async () => {
    const manifest = await examineManifest(directory, findings)
    if (manifest?.state === 'loading') {
      findings.add(problemOf(unfinishedStore(directory)))
      return 0
    }
    const check = new StoreCheck(REAL_FILES, directory, findings)
    await check.run(manifest)
    if (inspectLock(directory).abandoned)
      findings.note('The store was not closed. The next open recovers it.')
    return check.versions
  })
}

export class StoreCheck {
  versions = 0
  readonly #medium: Medium
  readonly #directory: string
  readonly #findings: Findings
  readonly #pacer = new Pacer(defaultEnvironment.sliceMs)
  #hasDerived = false

  constructor(medium: Medium, directory: string, findings: Findings) {
    this.#medium = medium
    this.#directory = directory
    this.#findings = findings
  }

  async run(manifest: Manifest | undefined): Promise<void> {
    let root = manifest && (await this.#checkAsOpenWould(manifest))
    if (this.#findings.problemCount === 0) {
      await this.#medium.checkTables(join(this.#directory, PAGES_DIRECTORY), this.#findings, this.#pacer)
    }
    let extent: LogExtent | undefined = manifest
    if (root === undefined) {
      const carved = await this.#medium.carve(this.#directory, manifest?.storeId, this.#findings)
      const found = manifest ? carved.root(manifest.rootId, manifest.rootChecksum) : carved.newestRoot()
      if (found !== undefined) await this.#checkTrees(found.root, found.id, carved)
      root = manifest && found?.root
      if (carved.storeId !== undefined) extent ??= { storeId: carved.storeId }
    }
    if (extent !== undefined) await this.#checkLog(extent, root)
    if (manifest === undefined || !this.#hasDerived || this.#findings.problemCount > 0) return
    const open = () => readStore(this.#medium.disk, this.#directory, manifest)
    await checkDerived(this.#directory, open, this.#findings, this.#pacer)
  }

  async #checkAsOpenWould(manifest: Manifest): Promise<Root | undefined> {
    let store: PageStore
    try {
      store = await openPagesOffline(this.#directory, this.#medium.disk)
    } catch (error) {
      this.#findings.add(problemOf(error))
      return undefined
    }
    try {
      const reader = new PageReader(store, manifest.storeId)
      const root = this.#findings.attempt(() => reader.loadRoot(manifest), manifest.rootId)
      if (root === undefined) return undefined
      await this.#checkTrees(root, manifest.rootId, reader)
      if (new Findings().attempt(() => reader.loadGarbage(manifest)) === undefined) {
        this.#findings.note('The list of replaced pages is unreadable. That wastes space, and loses nothing.')
      }
      return root
    } finally {
      await store.close()
    }
  }

  async #checkTrees(root: Root, rootId: number, pages: Pages): Promise<void> {
    this.#hasDerived ||= root.derived.length + root.derivedRecent.length > 0
    this.versions += await checkCheckpoint(root, rootId, pages, this.#findings, this.#pacer)
  }

  async #checkLog(extent: LogExtent, root: Root | undefined): Promise<void> {
    let firstTs = Infinity
    for await (const steps of readLog(this.#medium.disk, this.#directory, extent)) {
      for (const step of steps) {
        if (this.#pacer.isDue) await this.#pacer.pause()
        this.#findings.addLogStep(step)
        if (step.kind !== 'records') continue
        for (const { ts, from, to, derived } of step.records.filter(isCommit)) {
          firstTs = Math.min(firstTs, ts)
          this.versions += to - from
          this.#hasDerived ||= derived !== undefined
        }
      }
    }
    if (root !== undefined && firstTs <= root.lastCommit.ts) {
      const file = join(this.#directory, MANIFEST_FILE)
      this.#findings.add({ file, message: 'the log it names does not follow its checkpoint' })
    }
  }
}
