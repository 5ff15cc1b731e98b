import * as fs from 'node:fs'
import { basename, join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { load, salvage, verify } from '../../../src/index.js'
import { defaultEnvironment } from '../../../src/storage/environment.js'
import { ManifestFile, readManifest } from '../../../src/storage/manifest.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import { bytesUnder } from '../../../tools/mvccctl/files/disk-usage.js'
import { ON_WINDOWS } from '../../support/platform.js'
import { scratchDirectory } from '../../support/scratch.js'
import { dumpOf, errorOf, openAt } from '../../support/stores.js'

const FILES = ['.DS_Store', 'Thumbs.db', 'Desktop.ini', '.nfs000000000a1b2c3d00000001', '.gitkeep']
const FOLDERS = ['@eaDir', 'lost+found']

/** Adds every sort of entry to `directory` and to each folder under it. Gives the files that it made. */
function litter(directory) {
  const isAdded = (name) => name.startsWith('._') || [...FILES, ...FOLDERS].includes(name)
  const entries = fs.readdirSync(directory, { withFileTypes: true }).filter(({ name }) => !isAdded(name))
  for (const name of FOLDERS) fs.mkdirSync(join(directory, name), { recursive: true })
  const files = [
    ...FILES,
    ...FOLDERS.map((name) => join(name, '000001.ldb')),
    ...entries.map(({ name }) => `._${name}`),
  ].map((name) => join(directory, name))
  for (const file of files) fs.writeFileSync(file, 'not ours')
  const below = entries
    .filter((entry) => entry.isDirectory())
    .flatMap(({ name }) => litter(join(directory, name)))
  return basename(directory).startsWith('heartbeat-') ? [] : [...files, ...below]
}

const missingOf = (files) => files.filter((file) => !fs.existsSync(file))
const environmentWith = (changes) => ({ ...defaultEnvironment, disk: { ...nodeDisk, ...changes } })

async function closedStore() {
  const path = scratchDirectory()
  const db = await openAt(path)
  await db.put('key', 1)
  await db.close()
  return path
}

test('entries that arrive at every step of a life disturb nothing, and stay', async () => {
  const [path, backup, loaded, salvaged] = Array.from({ length: 4 }, () => scratchDirectory())
  const added = [path, backup, loaded, salvaged].flatMap(litter)
  for (const round of [1, 2]) {
    const db = await openAt(path)
    expect(db.stats().recovery.crashed).toBe(false)
    for (const step of [() => db.put('key', round), () => db.gc(), () => db.put('other', round)]) {
      added.push(...litter(path))
      await step()
    }
    if (round === 2) {
      await db.backup(backup)
      await (await load(await dumpOf(db), loaded)).close()
    }
    await db.close()
  }
  added.push(...litter(path))
  expect(await salvage(path, salvaged)).toMatchObject({ complete: true, problems: [], notes: [] })
  for (const store of [path, backup, loaded, salvaged]) {
    added.push(...litter(store))
    expect(await verify(store)).toMatchObject({ ok: true, notes: [] })
    expect((await openAt(store)).get('key')).toBe(2)
  }
  expect(missingOf(added)).toEqual([])
  expect(
    fs.readdirSync(join(path, 'mvccdb.lock')).filter((name) => name.startsWith('heartbeat-')),
  ).toHaveLength(1)
})

test.each(['notes.txt', '.env', '.git', 'pages/index.html'])(
  '%s is still refused among them',
  async (name) => {
    const path = scratchDirectory()
    if (name.includes('/')) fs.mkdirSync(join(path, 'pages'))
    fs.writeFileSync(join(path, name), '')
    litter(path)
    const before = fs.readdirSync(path, { recursive: true })
    const { code, message } = await errorOf(() => openAt(path))
    expect([code, message]).toEqual([
      'MVCC_INVALID_ARGUMENT',
      expect.stringContaining(`"${name.split('/')[0]}"`),
    ])
    expect(fs.readdirSync(path, { recursive: true })).toEqual(before)
  },
)

test('a directory with nothing else is no store', async () => {
  const path = scratchDirectory()
  litter(path)
  expect((await errorOf(() => verify(path))).code).toBe('MVCC_NOT_FOUND')
  expect((await errorOf(() => openAt(path, { createIfMissing: false }))).code).toBe('MVCC_NOT_FOUND')
})

test('a backup that fails leaves them, and leaves the directory free for a store', async () => {
  const target = scratchDirectory()
  let added = []
  const openPages = async (directory, mode) => {
    const pages = await nodeDisk.openPages(directory, mode)
    added = litter(target)
    return Object.assign(pages, { write: () => Promise.reject(new Error('no room')) })
  }
  const db = await openAt(undefined, {}, environmentWith({ openPages }))
  expect((await errorOf(() => db.backup(target))).message).toContain('no room')
  expect(fs.existsSync(join(target, 'MVCCDB'))).toBe(false)
  await (await openAt(target)).put('key', 1)
  expect(missingOf(added)).toEqual([])
})

// Wine makes no links.
test.skipIf(ON_WINDOWS)(
  'a creation that is done again leaves them, and empties no folder that a link leads to',
  async () => {
    const [path, outside] = [await closedStore(), scratchDirectory()]
    fs.rmdirSync(join(path, 'wal'))
    await new ManifestFile(nodeDisk, path, await readManifest(nodeDisk, path)).update({ state: 'creating' })
    const added = [...litter(path), join(outside, 'precious')]
    fs.writeFileSync(added.at(-1), '')
    fs.symlinkSync(outside, join(path, 'pages/link'), 'junction')
    expect((await openAt(path)).get('key')).toBeUndefined()
    expect(missingOf(added)).toEqual([])
  },
)

test('a repair of the lock leaves them', async () => {
  const path = await closedStore()
  fs.writeFileSync(join(path, 'mvccdb.lock/kernel/CURRENT'), 'damaged')
  const added = litter(path)
  await openAt(path)
  expect(missingOf(added)).toEqual([])
})

test('they cost an open no write, and count in no size', async () => {
  const path = await closedStore()
  const bytes = bytesUnder(path)
  litter(path)
  expect(bytesUnder(path)).toBe(bytes)
  const rename = vi.fn(nodeDisk.rename)
  await openAt(path, {}, environmentWith({ rename }))
  expect(rename).not.toHaveBeenCalled()
})

test('they do not change what is said of a missing table', async () => {
  const path = await closedStore()
  const table = join(
    path,
    'pages',
    fs.readdirSync(join(path, 'pages')).find((name) => name.endsWith('.ldb')),
  )
  litter(path)
  fs.rmSync(table)
  expect(await errorOf(() => openAt(path))).toMatchObject({ code: 'MVCC_CORRUPTION', file: table })
})
