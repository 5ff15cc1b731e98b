/** Backup, verify and salvage of a store with indexes and deadlines. */
import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { CLOCK } from '../../src/derived/layout.js'
import { verify } from '../../src/index.js'
import { TreeWriter } from '../../src/mvcc/versions/tree/tree-writer.js'
import { salvageStore } from '../../src/recovery/salvage/salvage.js'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { segmentPath } from '../../src/storage/format.js'
import { readLog } from '../../src/storage/log/log-reader.js'
import { ManifestFile, readManifest } from '../../src/storage/manifest.js'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { DiskCheckpoints } from '../../src/storage/pages/disk-checkpoints.js'
import { derivedContentsOf as contentsOf } from '../fixtures/derived.mjs'
import { mvccctl } from '../mvccctl/in-process.js'
import { errorOf, storePath } from '../support/stores.js'
import { copyOf, flip, layoutOf } from './repair/files.js'
import {
  cutShort,
  fillUsers,
  NOW,
  openStill,
  putUsers,
  salvaged,
  stillEnvironment,
  userAt,
} from './repair/indexed.js'
import { isLost, keyAt, range } from './repair/samples.js'

const USERS = Buffer.from('\xff\x05users', 'latin1')
const rawKey = (key) => Buffer.concat([USERS, Buffer.from(key)])
const usersIn = (db) => contentsOf(db).keyspaces.find(({ table }) => table === 'users')

/** Deadlines are kept, moved and cleared between two checkpoints, and again in the log. */
async function sample({ gathers = false } = {}) {
  const [live, environment] = [storePath(), { ...stillEnvironment, pageBytes: 256, sliceRows: 512 }]
  const { db, users } = await openStill(live, { retain: 'all' }, environment)
  await fillUsers(db, 24)
  await db.checkpoint()
  await putUsers(db, [1, 2, 10, 22])
  await putUsers(db, [4, 11, 20], 5000)
  await users.put(keyAt(5), userAt(5))
  await users.delete(keyAt(7))
  if (gathers) environment.rewriteBytes = 0
  await db.checkpoint()
  await putUsers(db, [13, 25], 9000)
  await users.put(keyAt(14), userAt(14))
  const path = copyOf(live)
  return { db, path, expected: usersIn(db), ...(await layoutOf(path)) }
}

/** Salvages a copy without the pages of `ids`, and checks that all which it does not report is right. */
async function salvagedWithout({ path, expected }, ids, bestEffort = false) {
  const copy = copyOf(path)
  const { spoil } = await layoutOf(copy)
  for (const id of ids) spoil(id)
  const result = await salvaged(copy, bestEffort, { ...stillEnvironment, pageBytes: 8192, sliceRows: 512 })
  const { lostRanges, lostDeadlines = [], lostDefinitions, complete } = result.report
  const found = usersIn(result.db)
  const excused = (row, at) =>
    found.rows[at].expiresAt === undefined && isLost({ lostRanges: lostDeadlines }, rawKey(row.key))
      ? { ...row, expiresAt: undefined }
      : row
  expect(lostRanges).toEqual([])
  expect(found.rows).toEqual(expected.rows.map(excused))
  if (lostDefinitions) expect(expected.indexes).toEqual(expect.arrayContaining(found.indexes))
  else expect(found.indexes).toEqual(expected.indexes)
  expect(complete).toBe(lostDeadlines.length === 0 && !lostDefinitions)
  return { ...result, copy, found }
}

describe.each([false, true])('with a recent tree: %s', (gathers) => {
  test('each derived page in turn is found by verify, and costs only what it alone held', async () => {
    const source = await sample({ gathers })
    const pages = source.derivedPages().filter(({ ref }) => (ref.filter !== undefined) === gathers)
    const kinds = new Set()
    for (const { ref } of pages) {
      const { report, copy } = await salvagedWithout(source, [ref.id])
      expect((await verify(copy)).problems.map(({ page }) => page)).toEqual([ref.id])
      const kind = ref.key.charCodeAt(0)
      kinds.add(kind)
      expect([report.lostDefinitions, report.lostDeadlines]).toEqual([kind === 0 || undefined, undefined])
      expect(report.oldestTs > 0).toBe(kind <= 1)
    }
    expect([...kinds]).toEqual(gathers ? [2, 3, 4] : [0, 1, 2, 3, 4])
  })

  test.each([
    ['the root', ({ manifest }) => [manifest.rootId]],
    [
      'index pages',
      ({ root }) =>
        ['versions', 'recent', 'derived', 'derivedRecent'].flatMap((tree) => root[tree].map(({ id }) => id)),
    ],
  ])('nothing is lost with %s, and no derived entry becomes a row', async (_, idsOf) => {
    const source = await sample({ gathers })
    const { report, db } = await salvagedWithout(source, idsOf(source))
    expect([report.complete, db.count()]).toEqual([true, 0])
  })
})

test('a best effort without any root finds the rows, the deadlines and the definitions', async () => {
  const { path, expected, roots, spoil } = await sample()
  for (const { id } of roots) spoil(id)
  const { report, db } = await salvaged(path, true)
  expect(report).toMatchObject({ complete: false, lostDefinitions: true })
  expect([usersIn(db), db.count()]).toEqual([expected, 0])
})

test('without the root, an index page whose children are all lost is not taken for rows', async () => {
  const { path, manifest, root, childrenOf, spoil } = await sample()
  const newest = root.derived.toSorted((a, b) => b.id - a.id)[0]
  for (const { id } of [{ id: manifest.rootId }, ...childrenOf([newest])]) spoil(id)
  const { report } = await salvaged(path)
  expect(report.notes).toContainEqual(expect.stringContaining('an older one was used'))
})

test('rows that may have lost both copies of their deadlines are reported', async () => {
  const source = await sample()
  const startingWith = (kind) => source.derivedPages().filter(({ ref }) => ref.key.startsWith(kind))
  const { report, found } = await salvagedWithout(
    source,
    [startingWith('\x02')[0], ...startingWith('\x03')].map(({ ref }) => ref.id),
  )
  expect(report.lostDeadlines).toHaveLength(1)
  expect(found.rows).not.toEqual(source.expected.rows)
  expect(isLost({ lostRanges: report.lostDeadlines }, rawKey(keyAt(23)))).toBe(false)
})

test('the queue gives no row back a deadline whose removal may be lost, and mvccctl lists the rows', async () => {
  const source = await sample({ gathers: true })
  const lost = source.derivedPages().filter(({ ref }) => ref.filter !== undefined && ref.key < '\x04')
  const { users, copy } = await salvagedWithout(
    source,
    lost.map(({ ref }) => ref.id),
  )
  expect([4, 5, 8].map((number) => users.expiresAt(keyAt(number)))).toEqual([undefined, undefined, NOW + 992])
  expect((await mvccctl(['salvage', copy, storePath()])).stdout).toMatch(
    /^lost +any deadlines of keys from .*key00/m,
  )
})

test('verify refuses a page with several kinds of entry, since salvage counts on there being none', async () => {
  const { path, root, manifest, derivedPages } = await sample()
  const versions = derivedPages().flatMap((page) => page.versions)
  const pages = await nodeDisk.openPages(join(path, 'pages'), 'update')
  const checkpoints = new DiskCheckpoints(pages, new ManifestFile(nodeDisk, path, manifest), 0, 1024)
  const writer = await checkpoints.begin()
  const writeData = writer.writeData.bind(writer)
  writer.writeData = (page, summary) => writeData(page, { ...summary, isDerived: true })
  const tree = new TreeWriter(writer, defaultEnvironment)
  for (const [at, version] of versions.entries())
    tree.pages.add(version, versions[at + 1]?.key === version.key ? versions[at + 1].ts : Infinity)
  await writer.publish({ ...root, derived: tree.finish() }, manifest.firstSegment)
  await checkpoints.close()
  expect((await verify(path)).problems).toMatchObject([{ message: expect.stringContaining('several kinds') }])
})

test('a lost definition is reported, and the other index is kept', async () => {
  const source = await sample()
  const record = source.derivedPages()[0].versions[0]
  const { report, users } = await salvagedWithout(source, [record.ref.id])
  expect(report).toMatchObject({ complete: false, lostDefinitions: true })
  expect(users.indexes()).toMatchObject([{ name: 'tags' }])
})

test('the indexes have the rows that are left when a page of rows is lost', async () => {
  const { path, data, expected, spoil } = await sample()
  spoil(data[1].id)
  const { report, db, users } = await salvaged(path)
  const { rows } = usersIn(db)
  expect(rows.length).toBeLessThan(expected.rows.length)
  expect(expected.rows).toEqual(expect.arrayContaining(rows))
  expect([report.lostIndexes, users.index('email').count()]).toEqual([undefined, rows.length])
})

test('history is kept, and old snapshots judge deadlines by the clock of their time', async () => {
  let now = NOW
  const [live, environment] = [storePath(), { ...stillEnvironment, now: () => now }]
  const { db, users } = await openStill(live, {}, environment)
  db.begin()
  await fillUsers(db, 3)
  const before = await db.put('tick', 1)
  now += 999
  const after = await db.put('tick', 2)
  await db.checkpoint()
  // The build is long enough for automatic collection to take a step.
  await putUsers(db, range(400).slice(3), 5000)
  const copy = await salvaged(copyOf(live), false, { ...environment, pageBytes: 8192, sliceRows: 512 })
  const keysAt = (asOf) => copy.db.transaction((tx) => [...tx.table('users').keys()], { asOf })
  expect([await keysAt(before), await keysAt(after)]).toEqual([range(3).map(keyAt), [keyAt(0)]])
  expect([...copy.db.history('tick')]).toEqual([...db.history('tick')])
  expect(copy.users.count()).toBe(users.count())
})

test('the last commit stands in for a lost clock', async () => {
  let now = NOW
  const live = storePath()
  const { db } = await openStill(live, {}, { ...stillEnvironment, now: () => now })
  await putUsers(db, range(30))
  now += 990
  const lastTs = await db.put('tick', 1)
  await db.close()
  const { derivedPages, spoil } = await layoutOf(live)
  spoil(derivedPages().find(({ ref }) => ref.key === CLOCK).ref.id)
  const copy = await salvaged(live, false, { ...stillEnvironment, now: () => now + 1000 })
  expect(copy.report).toMatchObject({ complete: true, oldestTs: lastTs })
  expect(await copy.db.transaction((tx) => tx.table('users').count(), { asOf: lastTs })).toBe(16)
})

/** Damages the frame of the commit at `ts`, in a copy. */
async function withoutCommit(live, ts) {
  const path = copyOf(live)
  for await (const steps of readLog(nodeDisk, live, await readManifest(nodeDisk, live))) {
    for (const { records, segment, frame } of steps)
      if (records?.some((record) => record.ts === ts)) flip(segmentPath(path, segment.segment), frame.end - 1)
  }
  return path
}

test('a best effort reports a unique index that the rows break, and gives no row an older deadline', async () => {
  const live = storePath()
  const { db, engine, users } = await openStill(live)
  await fillUsers(db, 3)
  await db.transaction((tx) => {
    tx.table(users).delete(keyAt(0))
    tx.table(users).put(keyAt(1), userAt(1))
  })
  const lostTs = engine.pending.orderedTs
  await users.put(keyAt(1), userAt(0))
  await db.put('vouches', 1)
  const copy = await salvaged(await withoutCommit(live, lostTs), true)
  const reason = expect.stringMatching(/"key000".*"key001"/)
  expect(copy.report.lostIndexes).toEqual([
    { table: 'users', name: 'email', on: 'email', unique: true, multi: false, reason },
  ])
  expect(copy.users.indexes()).toMatchObject([{ name: 'tags', state: 'ready' }])
  expect(range(3).map((number) => copy.users.expiresAt(keyAt(number)))).toEqual([
    undefined,
    undefined,
    NOW + 998,
  ])
})

test('an index that its build would have refused makes the salvage incomplete', async () => {
  const live = storePath()
  const { db, engine, users } = await openStill(live)
  await putUsers(db, range(80))
  await users.put('last', userAt(0))
  await cutShort(engine, 2, () => users.createIndex('email', { on: 'email', unique: true }))
  const { report } = await salvaged(copyOf(live))
  expect(report).toMatchObject({
    complete: false,
    lostCommits: [],
    lostIndexes: [{ name: 'email' }],
    versions: 81,
  })
  const { status, stdout } = await mvccctl(['salvage', copyOf(live), storePath()])
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(/^lost +the index "email" of table "users"\. It is unique/m),
  ])
})

describe('a dropped table', () => {
  test('stays dropped if the drop was cut short', async () => {
    const live = storePath()
    const { db, engine } = await openStill(live)
    await fillUsers(db, 80)
    await cutShort(engine, 2, () => db.dropTable('users'))
    const target = storePath()
    const report = await salvageStore(stillEnvironment, copyOf(live), target, false)
    expect([report.complete, report.versions < 160, (await verify(target)).problems]).toEqual([
      true,
      true,
      [],
    ])
    const copy = await openStill(target)
    expect([copy.db.tables(), copy.users.count(), copy.users.indexes()]).toEqual([[], 0, []])
  })

  /** The commits of the drop, which are followed by a new table of its name. */
  async function recreated() {
    const live = storePath()
    const { db, engine } = await openStill(live)
    await db.table('users', { valueEncoding: 'json' }).put('old', 1)
    const firstTs = db.nextTs
    await db.dropTable('users')
    const lastTs = engine.pending.orderedTs
    await db.table('users', { valueEncoding: 'utf8' }).put('new', 'two')
    await db.put('vouches', 1)
    return { live, firstTs, lastTs }
  }

  test('keeps its encodings if the drop is lost', async () => {
    const { live, firstTs } = await recreated()
    const { users } = await salvaged(await withoutCommit(live, firstTs))
    expect([...users.scan()]).toEqual([{ key: 'old', value: 1 }])
  })

  test('does not take the rows of its successor with it if the end of the drop is lost', async () => {
    const { live, lastTs } = await recreated()
    const { users } = await salvaged(await withoutCommit(live, lastTs), true)
    expect(users.get('new')).toBe('two')
  })
})

test('a salvage that cannot build an index leaves nothing', async () => {
  const { path } = await sample()
  const { disk } = stillEnvironment
  const open = (file, mode) =>
    file.endsWith('.wal') ? Promise.reject(new Error('refused')) : disk.open(file, mode)
  const target = join(storePath(), 'inner')
  const error = await errorOf(() =>
    salvageStore({ ...stillEnvironment, disk: { ...disk, open } }, path, target, false),
  )
  expect([error.code, existsSync(dirname(target))]).toEqual(['MVCC_IO', false])
})

test.each(['in memory', 'on disk'])(
  'a backup of a store %s keeps indexes, deadlines and a build',
  async (place) => {
    const { db, engine, users } = await openStill(place === 'on disk' ? storePath() : undefined)
    await fillUsers(db, 80)
    await db.checkpoint()
    await putUsers(db, [1, 80], 5000)
    await cutShort(engine, 2, () => users.createIndex('again', { on: 'email' }))
    const target = storePath()
    await db.backup(target)
    expect((await verify(target)).problems).toEqual([])
    const copy = await openStill(target)
    expect(contentsOf(copy.db)).toEqual(contentsOf(db))
    expect(copy.users.indexes()[0]).toMatchObject({ name: 'again', state: 'building' })
    await copy.store.doChores()
    expect([...copy.users.index('again').keys()]).toEqual([...users.index('email').keys()])
    expect(copy.engine.counters.commits).toBeLessThan(81 / stillEnvironment.sliceRows)
  },
)
