/** Each test is one habit of LevelDB that would lose or misreport data, or end the process. */
import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { open } from '../../../src/index.js'
import { MiB } from '../../../src/limits.js'
import { openOffline } from '../../../src/recovery/offline.js'
import { defaultEnvironment } from '../../../src/storage/environment.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import { openLevelPages } from '../../../src/storage/pages/level-pages.js'
import { readTableList } from '../../../src/storage/pages/leveldb/table-list.js'
import { readFiles } from '../../../tools/crash/real/files.js'
import { scratchDirectory } from '../../support/scratch.js'
import { errorOf, openAt, storePath } from '../../support/stores.js'

const OPTIONS = { valueEncoding: 'utf8' }
const rowValue = (row) => `value of ${row};`.padEnd(8192, '.')

async function fill(db, rows) {
  await db.transaction((transaction) => {
    for (let row = 0; row < rows; row++) transaction.put(`row-${row}`, rowValue(row))
  })
}

async function closedStore(rows = 8) {
  const path = storePath()
  const db = await open(path, OPTIONS)
  await fill(db, rows)
  await db.close()
  const pages = join(path, 'pages')
  const { tables, manifest } = readTableList(pages)
  const [largest] = tables.toSorted((a, b) => b.bytes - a.bytes)
  return { path, pages, table: join(pages, largest.name), manifest: join(pages, manifest) }
}

function edit(file, change) {
  const bytes = readFileSync(file)
  change(bytes)
  writeFileSync(file, bytes)
}

async function newPages(directory = scratchDirectory()) {
  const pages = await openLevelPages(directory, 'create')
  onTestFinished(() => pages.close())
  return pages
}

/** Calls `see` with each chained batch that any LevelDB starts. */
function watchBatches(see) {
  const { batch } = Level.prototype
  const spy = vi.spyOn(Level.prototype, 'batch').mockImplementation(function (...args) {
    const made = batch.apply(this, args)
    see(made)
    return made
  })
  onTestFinished(() => spy.mockRestore())
}

test('it does not verify checksums: a flipped bit in a value names its table, and spares other pages', async () => {
  const { path, table } = await closedStore()
  edit(table, (bytes) => bytes[bytes.indexOf('value of 3;')]++)
  const db = await openAt(path, OPTIONS)
  expect(await errorOf(() => db.get('row-3'))).toMatchObject({ code: 'MVCC_CORRUPTION', file: table })
  expect(db.get('row-7')).toBe(rowValue(7))
})

test.each([
  ['a small table', 8],
  ['a large table', 300],
])('it aborts on a zeroed sector or a wild footer: %s is refused at the read', async (_, rows) => {
  const { path, table } = await closedStore(rows)
  const sound = readFileSync(table)
  const entry = sound.lastIndexOf('MVPG', sound.indexOf('value of 3;'))
  const harms = [
    (bytes) => bytes.fill(0, entry - 24, entry + 488),
    (bytes) => bytes.set([0, 0, 0, ...Array(8).fill(0xff), 0x3f], bytes.length - 48),
  ]
  for (const harm of harms) {
    writeFileSync(table, sound)
    edit(table, harm)
    const error = await errorOf(async () => {
      const db = await open(path, OPTIONS)
      try {
        db.get('row-3')
      } finally {
        await db.close()
      }
    })
    expect(error).toMatchObject({ code: 'MVCC_CORRUPTION', file: table, offset: expect.any(Number) })
  }
})

test('a compaction copies damage under a new checksum: the error names the table that stays', async () => {
  const { path, pages, table } = await closedStore()
  const db = await open(path, OPTIONS)
  await db.put('z', 'removes some pages of that table')
  await db.close()
  edit(table, (bytes) => bytes[bytes.indexOf('value of 3;')]++)
  const damaged = readFileSync(table)
  const id = damaged.readUInt32LE(damaged.lastIndexOf('MVPG', damaged.indexOf('walue of 3;')) + 16)
  const store = await openLevelPages(pages, 'update')
  expect(store.locate(id)).toBe(table)
  await store.compact()
  await store.close()

  const reopened = await openAt(path, OPTIONS)
  const { code, file } = await errorOf(() => reopened.get('row-3'))
  expect(code).toBe('MVCC_CORRUPTION')
  expect(file).not.toBe(table)
  expect(readFileSync(file).includes('walue of 3;')).toBe(true)
})

test('it drops records of its own log: no checkpoint depends on that log', async () => {
  const { path, pages } = await closedStore()
  const logs = readdirSync(pages).filter((name) => name.endsWith('.log'))
  expect(logs).not.toEqual([])
  for (const name of logs) rmSync(join(pages, name))
  expect((await openAt(path, OPTIONS)).count()).toBe(8)
})

test('it deletes the tables that CURRENT or MANIFEST no longer name: a refused open keeps every file', async () => {
  const { path, pages, manifest } = await closedStore()
  const sound = readFileSync(manifest)
  const expectRefusal = async (file) => {
    const before = readFiles(pages)
    expect(await errorOf(() => open(path, OPTIONS))).toMatchObject({ code: 'MVCC_CORRUPTION', file })
    const after = readFiles(pages)
    expect([...after.keys()]).toEqual([...before.keys()])
    expect([...after].filter(([name, bytes]) => !bytes.equals(before.get(name)))).toEqual([])
  }
  for (let length = sound.length - 1; length >= 0; length -= 17) {
    truncateSync(manifest, length)
    await expectRefusal(manifest)
  }
  writeFileSync(manifest, sound)
  const current = join(pages, 'CURRENT')
  const named = readFileSync(current)
  rmSync(current)
  await expectRefusal(current)
  writeFileSync(current, named)
  expect((await openAt(path, OPTIONS)).count()).toBe(8)
})

test('it loses writes that follow a failed one: none is tried before it is opened anew', async () => {
  const pages = await newPages()
  const levels = []
  watchBatches((batch) => {
    if (levels.push(batch.db) === 1)
      vi.spyOn(batch, 'write').mockRejectedValue(new Error('No space left on device'))
  })
  const pageOf = (id) => ({ id, bytes: Buffer.from('page') })
  expect((await errorOf(() => pages.write([pageOf(1)]))).code).toBe('MVCC_IO')
  await pages.write([pageOf(2)])
  await pages.remove([1])
  expect(levels.map(({ status }) => status)).toEqual(['closed', 'open', 'open'])
})

test('it syncs only its current log: pages are flushed to a table, and then Node syncs the directory', async () => {
  const steps = []
  watchBatches((batch) => {
    const write = batch.write.bind(batch)
    batch.write = (options) => write(options).then(() => steps.push(options?.sync ? 'synced batch' : 'batch'))
  })
  const { compactRange } = Level.prototype
  const spy = vi.spyOn(Level.prototype, 'compactRange').mockImplementation(function (...args) {
    return compactRange.apply(this, args).then(() => steps.push('flush'))
  })
  onTestFinished(() => spy.mockRestore())
  const disk = {
    ...nodeDisk,
    syncDirectory: (path) => nodeDisk.syncDirectory(path).then(() => steps.push(`sync ${path}`)),
    remove: (path) => nodeDisk.remove(path).then(() => steps.push('drop the log')),
  }
  const path = storePath()
  const db = await openAt(path, OPTIONS, { ...defaultEnvironment, disk })
  await fill(db, 8)
  steps.length = 0
  await db.checkpoint()
  expect(steps).toEqual([
    'batch',
    'flush',
    `sync ${join(path, 'pages')}`,
    `sync ${path}`,
    'synced batch',
    'drop the log',
  ])
})

test('it can bring back an overwritten value, and blocks on a large batch: ids are fresh, batches small', async () => {
  const keys = []
  const batchBytes = []
  watchBatches((batch) => {
    const at = batchBytes.push(0) - 1
    const put = batch.put.bind(batch)
    batch.put = (key, value) => {
      keys.push(key.toString('hex'))
      batchBytes[at] += value.length
      return put(key, value)
    }
  })
  const { path } = await closedStore(500)
  const db = await openAt(path, OPTIONS)
  await fill(db, 8)
  await db.checkpoint()
  expect(keys.length).toBeGreaterThan(250)
  expect(new Set(keys).size).toBe(keys.length)
  expect(Math.max(...batchBytes)).toBeLessThan(1.5 * MiB)
})

test('it mishandles multibyte string keys: ids with any bytes find their own page', async () => {
  const directory = scratchDirectory()
  const pages = await newPages(directory)
  const ids = [0x7f, 0x80, 0xff, 0xc3a9, 0xe282ac, 0xf09f9880, 2 ** 32 + 0x80, 2 ** 53 - 2]
  await pages.write(ids.map((id) => ({ id, bytes: Buffer.from(String(id)) })))
  await pages.settle()
  expect(ids.map((id) => Number(pages.get(id)))).toEqual(ids)
  expect(readTableList(directory).tables).toMatchObject([{ firstId: ids[0], lastId: ids.at(-1) }])
})

test('it has no read-only open: an offline reader changes no file, even under a cut MANIFEST', async () => {
  const { path, manifest } = await closedStore()
  const tables = () => [...readFiles(path)].map(([name, bytes]) => [name, bytes.toString('base64')])
  let before = tables()
  await (await openOffline(path)).close()
  expect(tables()).toEqual(before)
  truncateSync(manifest, readFileSync(manifest).length - 1)
  before = tables()
  expect(await errorOf(() => openOffline(path))).toMatchObject({ code: 'MVCC_CORRUPTION', file: manifest })
  expect(tables()).toEqual(before)
})
