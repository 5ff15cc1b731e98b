/** An open writes the manifest again, unless the files prove that it is durable. */
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { segmentPath } from '../../src/storage/format.js'
import { ManifestFile, readManifest } from '../../src/storage/manifest.js'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { openAt, storePath } from '../support/stores.js'
import { copyOfFixture } from './repair/fixtures.js'

const environmentWith = (changes) => ({ ...defaultEnvironment, disk: { ...nodeDisk, ...changes } })

async function closedStore(environment) {
  const path = storePath()
  const db = await openAt(path, {}, environment)
  await db.put('key', 1)
  await db.close().catch(() => {})
  return path
}

async function manifestWritesOfOpen(path) {
  const rename = vi.fn(nodeDisk.rename)
  const db = await openAt(path, {}, environmentWith({ rename }))
  const count = rename.mock.calls.length
  await db.close()
  return count
}

test('a store that was closed opens without a write of its manifest', async () => {
  expect(await manifestWritesOfOpen(await closedStore())).toBe(0)
})

test('a root that was not swept may not be durable', async () => {
  const openPages = async (...args) =>
    Object.assign(await nodeDisk.openPages(...args), { remove: async () => {} })
  expect(await manifestWritesOfOpen(await closedStore(environmentWith({ openPages })))).toBe(1)
})

test('a page above the root may belong to a root that the disk names', async () => {
  const path = await closedStore()
  const { rootId } = await readManifest(nodeDisk, path)
  const pages = await nodeDisk.openPages(join(path, 'pages'), 'update')
  await pages.write([{ id: rootId + 5, bytes: Buffer.from('page') }])
  await pages.settle()
  await pages.close()
  expect(await manifestWritesOfOpen(path)).toBe(1)
})

test('a segment that the manifest does not name may be named on the disk', async () => {
  const path = await closedStore()
  writeFileSync(segmentPath(path, (await readManifest(nodeDisk, path)).firstSegment), '')
  expect(await manifestWritesOfOpen(path)).toBe(1)
})

test('an upgrade that no root has followed may not be durable', async () => {
  const path = copyOfFixture('format-1/closed')
  mkdirSync(join(path, 'wal'), { recursive: true })
  expect(await manifestWritesOfOpen(path)).toBe(0)
  await new ManifestFile(nodeDisk, path, await readManifest(nodeDisk, path)).upgrade()
  expect(await manifestWritesOfOpen(path)).toBe(1)
})
