/** Looks at the files of a store, and damages them. */
import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { ApartVersion } from '../../../src/mvcc/versions/tree/page-version.js'
import { CarvedPages } from '../../../src/recovery/salvage/carved-pages.js'
import { Findings } from '../../../src/recovery/verify/findings.js'
import { versionsOf } from '../../../src/recovery/verify/page-check.js'
import { LOCK_DIRECTORY } from '../../../src/storage/lock/lock.js'
import { readSegment } from '../../../src/storage/log/segment.js'
import { readManifest } from '../../../src/storage/manifest.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import { PAGE_KIND } from '../../../src/storage/pages/envelope.js'
import { storePath } from '../../support/stores.js'

export function filesOf(directory) {
  return readdirSync(directory, { recursive: true })
    .filter((name) => statSync(join(directory, name)).isFile())
    .sort()
}

/** Every name, time of change and byte. */
export function imageOf(directory) {
  return ['.', ...readdirSync(directory, { recursive: true }).sort()].map((name) => {
    const stats = statSync(join(directory, name))
    return [name, stats.mtimeMs, stats.isFile() && readFileSync(join(directory, name), 'latin1')]
  })
}

/** Of an idle open store, this is what a kill would leave. The lock's files are not to be read by its holder. */
export function copyOf(directory, copy = storePath()) {
  cpSync(directory, copy, { recursive: true, filter: (path) => basename(path) !== LOCK_DIRECTORY })
  mkdirSync(join(copy, LOCK_DIRECTORY))
  return copy
}

export function edit(file, change) {
  const bytes = readFileSync(file)
  change(bytes)
  writeFileSync(file, bytes)
}

export function flip(file, offset) {
  edit(file, (bytes) => {
    bytes[offset] ^= 0x10
  })
}

export function pageFiles(directory, pattern) {
  const pages = join(directory, 'pages')
  return readdirSync(pages)
    .filter((name) => pattern.test(name))
    .map((name) => join(pages, name))
}

/** The current pages of a store whose pages are all in tables. */
export async function layoutOf(directory) {
  const manifest = await readManifest(nodeDisk, directory)
  const carved = await CarvedPages.scan(directory, manifest.storeId, new Findings())
  const { root } = carved.root(manifest.rootId, manifest.rootChecksum)
  const childrenOf = (indexes) => indexes.flatMap((index) => carved.loadIndex(index))
  const data = childrenOf(root.versions)
  const recentData = childrenOf(root.recent)
  return {
    manifest,
    root,
    data,
    recentData,
    childrenOf,
    /** Replaced ones too. */
    roots: carved.ofKind(PAGE_KIND.root),
    derivedPages: () =>
      childrenOf([...root.derived, ...root.derivedRecent]).map((ref) => ({
        ref,
        versions: versionsOf(carved.loadData(ref), carved),
      })),
    /** The versions whose value has a page of its own. */
    get values() {
      const versions = [...data, ...recentData].flatMap((ref) => versionsOf(carved.loadData(ref), carved))
      return versions.filter((version) => version instanceof ApartVersion)
    },
    formatOf: (id) => carved.withId(id)[0].format,
    commitData: childrenOf(root.commits),
    /** Flips a bit in the page, and gives its file. */
    spoil(id) {
      const [{ file, offset, length }] = carved.withId(id)
      flip(file, offset + length - 1)
      return file
    },
  }
}

/** The segments that follow the checkpoint, with their frames. */
export async function logOf(directory) {
  const { storeId, firstSegment, lastSegment } = await readManifest(nodeDisk, directory)
  const segments = []
  for (let number = firstSegment; number <= lastSegment; number++) {
    segments.push(await readSegment(nodeDisk, directory, storeId, number))
  }
  return segments
}
