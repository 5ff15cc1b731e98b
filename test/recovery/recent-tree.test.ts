/** Backup, verify and salvage of a store with a recent tree. */
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { salvage, verify } from '../../src/index.js'
import { PageRef } from '../../src/mvcc/versions/tree/page-ref.js'
import { RefList } from '../../src/mvcc/versions/tree/ref-list.js'
import { ManifestFile, readManifest } from '../../src/storage/manifest.js'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { DiskCheckpoints } from '../../src/storage/pages/disk-checkpoints.js'
import { openGathering } from '../support/recent-tree.js'
import { dumpOf, openAt, storePath } from '../support/stores.js'
import { copyOf, layoutOf } from './repair/files.js'
import { isLost, keyAt, range, stateOf, writeAll } from './repair/samples.js'

/** Two checkpoints have gone to the recent tree, and what they overwrote is garbage in the main one. */
async function sample() {
  const live = storePath()
  const { db, gather } = await openGathering(live)
  await writeAll(db, range(120), 'old')
  await db.checkpoint()
  await writeAll(
    db,
    range(40).map((number) => 3 * number),
    'new',
  )
  await gather()
  await db.delete(keyAt(31))
  await db.put(keyAt(61), 'large '.repeat(50))
  await gather()
  const path = copyOf(live)
  return { db, path, state: stateOf(db), ...(await layoutOf(path)) }
}

async function salvaged(path, options?) {
  const target = storePath()
  const report = await salvage(path, target, options)
  expect((await verify(target)).problems).toEqual([])
  const db = await openAt(target)
  return { report, db, kept: stateOf(db) }
}

const outside = (report, state) =>
  Object.fromEntries(Object.entries(state).filter(([key]) => !isLost(report, key)))

test('a sound store passes, and a backup and a salvage copy it without its garbage', async () => {
  const { db, path } = await sample()
  expect(await verify(path)).toMatchObject({ problems: [], versions: 162 })
  const backup = storePath()
  await db.backup(backup)
  const dump = await dumpOf(db)
  expect(await dumpOf(await openAt(backup))).toEqual(dump)
  const copy = await salvaged(path)
  expect(copy.report).toMatchObject({ complete: true, versions: 119 })
  expect(await dumpOf(copy.db)).toEqual(dump)
})

test.each([
  ['index pages', ({ root }) => [...root.versions, ...root.recent].map(({ id }) => id)],
  ['root', ({ manifest }) => [manifest.rootId]],
])('both trees are salvaged whole without their %s', async (_, idsOf) => {
  const source = await sample()
  for (const id of idsOf(source)) source.spoil(id)
  const { report, kept } = await salvaged(source.path)
  expect([report.lostRanges, kept]).toEqual([[], source.state])
})

test('what a lost page or value of the recent tree hid comes back only with best effort', async () => {
  const { path, state, recentData, values, spoil } = await sample()
  const ids = [recentData.findLast(({ key }) => key <= keyAt(31)).id, values[0].ref.id]
  for (const id of ids) spoil(id)
  expect((await verify(path)).problems.map(({ page }) => page)).toEqual(ids)
  const { report, kept } = await salvaged(path)
  expect(state).toMatchObject(kept)
  expect(outside(report, kept)).toEqual(outside(report, state))
  expect(Object.keys(kept).length).toBeGreaterThan(90)
  const guessed = await salvaged(path, { bestEffort: true })
  expect(guessed.report.lostRanges).toEqual(report.lostRanges)
  expect(guessed.kept).toMatchObject({ [keyAt(31)]: 'old 31', [keyAt(61)]: 'old 61' })
})

test('the lost ranges of both trees come sorted and merged', async () => {
  const { path, data, recentData, spoil } = await sample()
  const [, , lost, next] = recentData
  const across = data.findLastIndex(({ key }) => key <= next.key)
  for (const { id } of [data[0], data[across], data.at(-1), lost]) spoil(id)
  const { report } = await salvaged(path)
  const textOf = (bound) => bound && Buffer.from(bound).toString()
  expect(report.lostRanges.map(({ gte, lte }) => [textOf(gte), textOf(lte)])).toEqual([
    [data[0].key, data[1].key],
    [lost.key, data[across + 1].key],
    [data.at(-1).key, undefined],
  ])
})

test.each([
  ['outside the recent tree', (root) => ({ versions: root.recent, recent: [] })],
  ['does not have the key filter', (root) => ({ versions: [], recent: root.versions })],
  ['but the main tree goes up to', (root, { withNewMainTree }) => withNewMainTree(root)],
  ['the key filter of its keys', (root, { withEmptyFilter }) => withEmptyFilter(root)],
  ['are not the', (root) => ({ recent: [], retention: { ...root.retention, horizon: 0, purgeHorizon: 0 } })],
])('verify finds a root with right checksums that lies: %s', async (message, lie) => {
  const { path } = await sample()
  const manifest = await readManifest(nodeDisk, path)
  const pages = await nodeDisk.openPages(join(path, 'pages'), 'update')
  const checkpoints = new DiskCheckpoints(pages, new ManifestFile(nodeDisk, path, manifest), 0, 1024)
  const { reader } = checkpoints
  const writer = await checkpoints.begin()
  const rewrite = (index, change) =>
    writer.writeIndex(new RefList(reader.loadIndex(index).map(change)), index)
  const unfiltered = (ref) => {
    const page = writer.allocate(reader.loadData(ref).length)
    page.set(reader.loadData(ref))
    return writer.writeData(page, { ...ref, filter: undefined })
  }
  const emptied = (ref) => new PageRef({ ...ref, filter: '\0'.repeat(ref.filter.length) }, ref)
  const forgeries = {
    withNewMainTree: ({ recent }) => ({ versions: recent.map((index) => rewrite(index, unfiltered)) }),
    withEmptyFilter: ({ recent }) => ({ recent: recent.with(0, rewrite(recent[0], emptied)) }),
  }
  const root = reader.loadRoot(manifest)
  await writer.publish({ ...root, ...lie(root, forgeries) }, manifest.firstSegment)
  await checkpoints.close()
  expect((await verify(path)).problems[0].message).toContain(message)
})
