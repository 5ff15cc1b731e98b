/** References whose checksums are right, and whose summaries are not. A count would believe them. */
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { salvage, verify } from '../../src/index.js'
import { PageRef } from '../../src/mvcc/versions/tree/page-ref.js'
import { summarize } from '../../src/mvcc/versions/tree/page-summary.js'
import { RefList } from '../../src/mvcc/versions/tree/ref-list.js'
import { ManifestFile, readManifest } from '../../src/storage/manifest.js'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { DiskCheckpoints } from '../../src/storage/pages/disk-checkpoints.js'
import { openAt, storePath } from '../support/stores.js'
import { crashedSample, isLost, stateOf } from './repair/samples.js'

const raised = (ref, field) => new PageRef({ ...ref, [field]: ref[field] + 1 }, ref)

/** Publishes a root in which one reference lies, and gives the page that it names. */
async function publishLie(path, parent, field) {
  const manifest = await readManifest(nodeDisk, path)
  const pages = await nodeDisk.openPages(join(path, 'pages'), 'update')
  const checkpoints = new DiskCheckpoints(pages, new ManifestFile(nodeDisk, path, manifest), 0, 1024)
  const root = checkpoints.reader.loadRoot(manifest)
  const writer = await checkpoints.begin()
  const [first, ...others] = checkpoints.reader.loadIndex(root.versions[1])
  const children = [raised(first, field), ...others]
  const index =
    parent === 'the root'
      ? raised(root.versions[1], field)
      : writer.writeIndex(new RefList(children), summarize(children))
  await writer.publish({ ...root, versions: root.versions.with(1, index) }, manifest.firstSegment)
  await checkpoints.close()
  return parent === 'the root' ? index.id : first.id
}

describe.each(['the root', 'an index page'])('in %s', (parent) => {
  test.each(['maxTs', 'liveKeys', 'liveBytes'])('a wrong %s is found, and not copied', async (field) => {
    const { path, state } = await crashedSample()
    const page = await publishLie(path, parent, field)
    expect((await verify(path)).problems).toMatchObject([{ page, message: expect.stringContaining(field) }])

    const target = storePath()
    const report = await salvage(path, target)
    expect((await verify(target)).problems).toEqual([])
    const db = await openAt(target)
    const kept = stateOf(db)
    expect(state).toMatchObject(kept)
    expect(Object.keys(state).filter((key) => !(key in kept || isLost(report, key)))).toEqual([])
    expect(db.count()).toBe(Object.keys(kept).length)
  })
})
