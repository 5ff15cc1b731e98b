/** When LevelDB is opened, and what it is kept from. */
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  truncateSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { open, verify } from '../../../src/index.js'
import { MiB } from '../../../src/limits.js'
import { openLevelPages } from '../../../src/storage/pages/level-pages.js'
import { compactionReach } from '../../../src/storage/pages/leveldb/compaction-reach.js'
import { TableFile } from '../../../src/storage/pages/leveldb/table-file.js'
import { readTableList } from '../../../src/storage/pages/leveldb/table-list.js'
import { Random } from '../../../tools/crash/random.js'
import { readFiles } from '../../../tools/crash/real/files.js'
import { scratchDirectory } from '../../support/scratch.js'
import { testSeed } from '../../support/seed.js'
import { errorOf, openAt, storePath } from '../../support/stores.js'

const OPTIONS = { valueEncoding: 'utf8' }
const ROWS = 200
const keyAt = (row) => `row-${1000 + row}`
const valueAt = (row) => `value of ${row};`.padEnd(3000, '.')
const imageOf = (directory) =>
  [...readFiles(directory)].map(([name, bytes]) => [name, bytes.toString('base64')])

async function putAndClose(path, key) {
  const db = await open(path, OPTIONS)
  await db.put(key, 'new')
  await db.close()
}

/** A large table with markers above it. */
async function updatedStore() {
  const path = storePath()
  const db = await open(path, OPTIONS)
  await db.transaction((transaction) => {
    for (let row = 0; row < ROWS; row++) transaction.put(keyAt(row), valueAt(row))
  })
  await db.close()
  await putAndClose(path, keyAt(0))
  const pages = join(path, 'pages')
  const { tables, manifest } = readTableList(pages)
  const table = join(pages, tables.toSorted((a, b) => b.bytes - a.bytes)[0].name)
  return { path, pages, table, manifest: join(pages, manifest) }
}

/** Zeroes a sector from the start of the entry that has the row. */
function spoil(table, row) {
  const bytes = readFileSync(table)
  const page = bytes.lastIndexOf('MVPG', bytes.indexOf(`value of ${row};`))
  writeFileSync(table, bytes.fill(0, page - 24, page + 488))
}

function spyOn(object, method) {
  const spy = vi.spyOn(object, method)
  onTestFinished(() => spy.mockRestore())
  return spy
}

test('any number of cold reads beside a damaged page change no file', async () => {
  const { path, pages, table } = await updatedStore()
  spoil(table, 150)
  const before = imageOf(pages)
  const db = await open(path, { ...OPTIONS, cacheBytes: 0 })
  for (let read = 0; read < 3000; read++) {
    const row = 1 + ((read * 37) % 99)
    expect(db.get(keyAt(row))).toBe(valueAt(row))
  }
  expect(await errorOf(() => db.get(keyAt(150)))).toMatchObject({ code: 'MVCC_CORRUPTION', file: table })
  await db.close()
  expect(imageOf(pages)).toEqual(before)
})

test('a checkpoint that would compact a damaged table fails first, and the log keeps the commit', async () => {
  const { path, table } = await updatedStore()
  spoil(table, 150)
  const db = await openAt(path, OPTIONS)
  let round = 0
  const error = await errorOf(async () => {
    while (++round < 100) {
      await db.put(keyAt(0), String(round).padEnd(MiB / 2))
      await db.gc()
    }
  })
  expect(error).toMatchObject({ code: 'MVCC_CORRUPTION', file: table })
  await db.close().catch(() => {})
  expect((await openAt(path, OPTIONS)).get(keyAt(0)).trim()).toBe(String(round))
})

test('a page whose key has become that of another is kept from compactions', async () => {
  const directory = scratchDirectory()
  const written = await openLevelPages(directory, 'create')
  await written.write([1, 3, 5].map((id) => ({ id, bytes: Buffer.alloc(2000, `page ${id}`) })))
  await written.settle()
  await written.close()
  const table = join(directory, readTableList(directory).tables[0].name)
  const bytes = readFileSync(table)
  bytes[bytes.indexOf('page 3') - 9] = 2
  writeFileSync(table, bytes)
  const pages = await openLevelPages(directory, 'update')
  onTestFinished(() => pages.close())
  expect(await errorOf(() => pages.compact())).toMatchObject({ code: 'MVCC_CORRUPTION', file: table })
})

test('every table that LevelDB merges was screened first', async () => {
  const random = new Random(testSeed('compaction reach'))
  const directory = scratchDirectory()
  const screened = spyOn(TableFile.prototype, 'blocksFor')
  const bytes = Buffer.alloc(16 * 1024)
  let [live, lastId, merged] = [[], 0, 0]
  await (await openLevelPages(directory, 'create')).close()
  for (let session = 0; session < 14; session++) {
    const found = readTableList(directory).tables.map(({ name }) => name)
    screened.mockClear()
    const pages = await openLevelPages(directory, 'update')
    const ids = Array.from({ length: random.pick([2, 30, 300]) }, () => ++lastId)
    await pages.write(ids.map((id) => ({ id, bytes })))
    const share = random.pick([0.01, 0.7])
    const removed = new Set(live.filter(() => random.chance(share)))
    live = [...live.filter((id) => !removed.has(id)), ...ids]
    await pages.remove([live.shift(), ...removed])
    if (random.chance(0.5)) await pages.reclaim(live.length * bytes.length)
    await pages.close()
    const gone = found.filter((name) => !existsSync(join(directory, name)))
    expect(screened.mock.contexts.map(({ listed }) => listed.name)).toEqual(expect.arrayContaining(gone))
    merged += gone.length
  }
  expect(merged).toBeGreaterThan(0)
})

test('the reach of a write follows the levels that it could fill, and not the size of the store', () => {
  const tableOf = (level, firstId, lastId, bytes) => ({ level, firstId, lastId, bytes })
  const pages = Array.from({ length: 160 }, (_, at) =>
    tableOf(at < 30 ? 4 : at < 148 ? 3 : 2, 1000 * at + 1, 1000 * at + 1000, 8 * MiB),
  )
  const markers = [0, 0, 0, 1].map((level) => tableOf(level, 5, 159_999, 500))
  const tables = [...markers, ...pages]
  const written = (bytes) => ({
    firstId: 160_001,
    lastId: 190_000,
    bytes,
    tableCount: 1 + bytes / MiB,
    isAscending: true,
  })
  const removed = (bytes) => ({ firstId: 5, lastId: 160_000, bytes, tableCount: 1, isAscending: false })
  expect(compactionReach(tables, written(1000)).size).toBe(0)
  expect(compactionReach(tables, written(200 * MiB)).size).toBe(0)
  expect([...compactionReach(tables, removed(1000))]).toEqual(markers)
  expect(compactionReach(tables, removed(20 * MiB)).size).toBe(tables.length)
  expect([...compactionReach(pages, undefined, { firstId: 40_500, lastId: 40_600 })]).toEqual([pages[40]])
  // The flush may put its table in level 2, and the compaction then goes down to there.
  const beside = [tableOf(1, 1, 100, 500), tableOf(2, 1, 10, 500)]
  const flushed = { ...removed(1000), firstId: 150, lastId: 160 }
  expect([...compactionReach(beside, flushed, { firstId: 90, lastId: 160 })]).toEqual(beside)
})

test('a MANIFEST that is cut after the open is not given to LevelDB, which would delete tables', async () => {
  const { path, pages, manifest } = await updatedStore()
  const db = await openAt(path, OPTIONS)
  await db.put('z', 'kept')
  truncateSync(manifest, readFileSync(manifest).length - 1)
  const before = imageOf(pages)
  expect(await errorOf(() => db.checkpoint())).toMatchObject({ code: 'MVCC_CORRUPTION', file: manifest })
  expect(imageOf(pages)).toEqual(before)
})

test('a flush that fails in silence publishes no root, and the log keeps the commit', async () => {
  const { path } = await updatedStore()
  const db = await openAt(path, OPTIONS)
  await db.put('z', 'kept')
  const flush = spyOn(Level.prototype, 'compactRange').mockResolvedValue(undefined)
  expect((await errorOf(() => db.checkpoint())).code).toBe('MVCC_IO')
  await errorOf(() => db.close())
  flush.mockRestore()
  const reopened = await openAt(path, OPTIONS)
  expect([reopened.get('z'), reopened.stats().recovery.replayedCommits]).toEqual(['kept', 1])
  await reopened.checkpoint()
})

test.each([
  ['write', 'batch', () => ({ put() {}, del() {}, write: () => Promise.reject(new Error('no space')) })],
  ['flush', 'compactRange', async () => {}],
])(
  'after a failed %s, the next checkpoint goes through a LevelDB that is opened anew',
  async (_, method, fail) => {
    const { path } = await updatedStore()
    const db = await openAt(path, OPTIONS)
    await db.put('z', 'kept')
    const failing = vi.spyOn(Level.prototype, method).mockImplementation(fail)
    onTestFinished(() => failing.mockRestore())
    await errorOf(() => db.checkpoint())
    const [failed] = failing.mock.contexts
    failing.mockRestore()
    expect([failed.status, db.stats().state]).toEqual(['closed', 'retrying'])
    await db.checkpoint()
    expect(db.stats().state).toBe('ok')
    await db.close()
    expect((await verify(path)).problems).toEqual([])
    const reopened = await openAt(path, OPTIONS)
    expect([reopened.get('z'), reopened.stats().recovery.replayedCommits]).toEqual(['kept', 0])
  },
)

test('opens of LevelDB that fail again and again leave no pile of logs, and do not stop the store', async () => {
  const { path, pages } = await updatedStore()
  const db = await openAt(path, OPTIONS)
  await db.put('z', 'kept')
  // LevelDB then fails where it does on a full disk: after it has made its log, and before its MANIFEST counts.
  const obstacles = Array.from({ length: 40 }, (_, at) => join(pages, `${String(at).padStart(6, '0')}.dbtmp`))
  for (const obstacle of obstacles) mkdirSync(obstacle)
  const logsAfterFailures = async (count) => {
    for (let tried = 0; tried < count; tried++) await errorOf(() => db.checkpoint())
    return readdirSync(pages).filter((name) => name.endsWith('.log')).length
  }
  const atFirst = await logsAfterFailures(1)
  expect([await logsAfterFailures(5), db.stats().state]).toEqual([atFirst, 'retrying'])
  for (const obstacle of obstacles) rmdirSync(obstacle)
  await db.checkpoint()
  await db.close()
  expect((await verify(path)).problems).toEqual([])
  expect((await openAt(path, OPTIONS)).get('z')).toBe('kept')
})

test('a table that the MANIFEST lists, but that LevelDB does not count, is not settled', async () => {
  const pages = await openLevelPages(scratchDirectory(), 'create')
  onTestFinished(() => pages.close())
  await pages.write([{ id: 1, bytes: Buffer.from('page') }])
  spyOn(Level.prototype, 'approximateSize').mockResolvedValue(0)
  expect((await errorOf(() => pages.settle())).code).toBe('MVCC_IO')
})

test('the MANIFEST stays short in a long session', async () => {
  const path = storePath()
  const db = await openAt(path, OPTIONS)
  for (let round = 0; round < 90; round++) {
    await db.put('key', String(round))
    await db.checkpoint()
    expect(readTableList(join(path, 'pages')).manifestBytes).toBeLessThan(11 * 1024)
  }
})

test('a guard that format 1 left stays until a checkpoint has found the root without it', async () => {
  const { path, pages } = await updatedStore()
  const guard = join(pages, 'guard-killed')
  mkdirSync(guard)
  writeFileSync(join(guard, 'CURRENT'), '')
  await (await open(path)).close()
  expect(existsSync(guard)).toBe(true)
  await putAndClose(path, 'z')
  expect(existsSync(guard)).toBe(false)
})

test('a damaged log that has pages of a format 1 root is named, and is not given to LevelDB', async () => {
  const directory = scratchDirectory()
  const source = join(scratchDirectory(), 'source')
  const written = await openLevelPages(source, 'create')
  onTestFinished(() => written.close())
  for (const id of [1, 2, 3]) await written.write([{ id, bytes: Buffer.alloc(40_000, id) }])
  cpSync(source, directory, { recursive: true })
  const log = join(
    directory,
    [...readFiles(directory).keys()].find((name) => name.endsWith('.log')),
  )
  writeFileSync(log, readFileSync(log).fill(0, 100, 200))
  const before = imageOf(directory)
  const pages = await openLevelPages(directory, 'update')
  expect([pages.get(1), pages.locate(1), pages.get(3).length]).toEqual([undefined, log, 40_000])
  pages.protect(3)
  const error = await errorOf(() => pages.write([{ id: 4, bytes: Buffer.of(4) }]))
  expect(error).toMatchObject({ code: 'MVCC_CORRUPTION', file: log })
  await pages.close()
  expect(imageOf(directory)).toEqual(before)
})
