/** Somebody changes the directory of an open store, and its commits stop. */
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { open } from '../../../src/index.js'
import { readTableList } from '../../../src/storage/pages/leveldb/table-list.js'
import { LOOK_EVERY_MS, Place } from '../../../src/storage/place/place.js'
import { gatedEnvironment } from '../../support/gated-disk.js'
import { errorOf, openAt, storePath, tinyEnvironment } from '../../support/stores.js'
import { block100Ms, imageOf, swap, withoutAnchors } from './places.js'

/** It has a checkpoint, a finished segment and one that is being written. */
async function usedStore(options = {}) {
  const path = storePath()
  const db = await openAt(path, options, tinyEnvironment)
  await db.put('in pages', 1)
  await db.checkpoint()
  await db.put('in the first segment', 'x'.repeat(tinyEnvironment.segmentBytes))
  await db.put('in the second segment', 3)
  return { path, db }
}

const inside = (path, folder, pattern, at = -1) =>
  join(
    path,
    folder,
    fs
      .readdirSync(join(path, folder))
      .filter((name) => pattern.test(name))
      .sort()
      .at(at),
  )

const remove = (path) => fs.rmSync(path, { recursive: true })
const rename = (path) => fs.renameSync(path, `${path}-moved`)
function replaceByCopy(path) {
  fs.cpSync(path, `${path}-copy`, { recursive: true })
  remove(path)
  fs.renameSync(`${path}-copy`, path)
}

const ENTRIES = {
  'the directory': (path) => path,
  'the manifest': (path) => join(path, 'MVCCDB'),
  'wal/': (path) => join(path, 'wal'),
  'a finished segment': (path) => inside(path, 'wal', /wal$/, 0),
  'the open segment': (path) => inside(path, 'wal', /wal$/),
  'pages/': (path) => join(path, 'pages'),
  'the newest table': (path) => inside(path, 'pages', /ldb$/),
  "LevelDB's MANIFEST": (path) => inside(path, 'pages', /^MANIFEST/),
  "LevelDB's CURRENT": (path) => join(path, 'pages/CURRENT'),
  "LevelDB's log": (path) => inside(path, 'pages', /\.log$/),
}

describe.skipIf(process.platform === 'win32')('under an open store', () => {
  test('whatever entry is removed or replaced, commits stop with an error that names it', async () => {
    const cases = [
      ...Object.keys(ENTRIES).map((entry) => [entry, remove]),
      ['the directory', rename],
      ['the directory', replaceByCopy],
      ['wal/', replaceByCopy],
      ['pages/', replaceByCopy],
      ['the open segment', replaceByCopy],
      ['the manifest', (file) => fs.copyFileSync('test/fixtures/format-2/closed/MVCCDB', file)],
    ]
    const stores = await Promise.all(cases.map(() => usedStore()))
    const files = cases.map(([entry], at) => ENTRIES[entry](stores[at].path))
    for (const [at, [, change]] of cases.entries()) change(files[at])
    block100Ms()
    const errors = await Promise.all(stores.map(({ db }) => errorOf(() => db.put('late', 1))))
    for (const [at, { db }] of stores.entries()) {
      const label = `${cases[at][0]}: ${cases[at][1].name}`
      expect(errors[at], label).toMatchObject({ code: 'MVCC_IO', file: files[at] })
      expect(errors[at].message, label).toContain('removed, moved or replaced')
      expect(await errorOf(() => db.checkpoint()), label).toBe(errors[at])
      expect([db.get('late'), db.get('in the second segment')], label).toEqual([undefined, 3])
      await db.close()
    }
  })

  test('the loss of the lock, or of a part that others go by, is MVCC_LOCKED', async () => {
    const parts = [
      (path) => join(path, 'mvccdb.lock'),
      (path) => join(path, 'mvccdb.lock/kernel/LOCK'),
      (path) => inside(path, 'mvccdb.lock', /^gate-/),
      (path) => inside(path, 'mvccdb.lock', /^heartbeat-/),
    ]
    const stores = await Promise.all(parts.map(() => usedStore()))
    for (const [at, part] of parts.entries()) remove(part(stores[at].path))
    block100Ms()
    const errors = await Promise.all(stores.map(({ db }) => errorOf(() => db.put('late', 1))))
    expect(errors.map(({ code }) => code)).toEqual(parts.map(() => 'MVCC_LOCKED'))
    for (const { path, db } of stores) {
      await db.close()
      expect((await openAt(path)).count()).toBe(3)
    }
  })

  test.each([{}, { blocking: true }, { durability: 'relaxed' }])(
    'a busy loop stops within 100 ms of a rename above it, and loses nothing: %o',
    async (options) => {
      const path = join(storePath(), 'inner')
      const db = await openAt(path, options)
      let resolved = 0
      await db.put('count', resolved)
      rename(dirname(path))
      const deadlineMs = performance.now() + 100
      const error = await errorOf(async () => {
        // Only a commit that began too late counts, so a slow machine cannot fail this.
        for (let isLate = false; !isLate; resolved++) {
          isLate = performance.now() > deadlineMs
          await db.put('count', resolved + 1)
        }
      })
      expect(error).toMatchObject({ code: 'MVCC_IO', file: path })
      await db.close().catch(() => {})
      expect(fs.existsSync(dirname(path))).toBe(false)
      const moved = await openAt(join(`${dirname(path)}-moved`, 'inner'))
      expect([resolved, resolved + 1]).toContain(moved.get('count'))
    },
  )

  test('a commit whose sync outlasts the change does not resolve', async () => {
    const { environment, logSync } = gatedEnvironment()
    const path = storePath()
    const db = await openAt(path, {}, environment)
    await db.put('first', 1)
    const arrived = logSync.close()
    const outcome = errorOf(() => db.put('second', 2))
    await arrived
    remove(path)
    block100Ms()
    logSync.open()
    expect((await outcome).file).toBe(path)
  })

  test('the stop is final, and an idle store finds out by itself', async () => {
    const { path, db } = await usedStore()
    rename(path)
    await vi.waitFor(() => expect(db.stats().state).toBe('stopped'), 30_000)
    fs.renameSync(`${path}-moved`, path)
    expect((await errorOf(() => db.put('late', 1))).file).toBe(path)
    expect((await errorOf(() => db.close())).file).toBe(path)
    expect((await openAt(path)).count()).toBe(3)
  })

  test('a directory that goes in the middle of a look is not taken for a lost lock', () => {
    const path = storePath()
    fs.mkdirSync(path)
    const place = new Place(path)
    onTestFinished(() => place.close())
    place.lockMark = () => {
      rename(path)
      return path
    }
    place.look()
    expect(place.failure).toMatchObject({ code: 'MVCC_IO', file: path })
  })

  test('a table is missed even if its folder had long been the same', async () => {
    const { path, db } = await usedStore()
    const pages = join(path, 'pages')
    fs.utimesSync(pages, 1, 1)
    let seconds = process.uptime()
    const uptime = vi.spyOn(process, 'uptime').mockImplementation(() => (seconds += 10))
    onTestFinished(() => uptime.mockRestore())
    for (const count of [1, 2, 3]) await db.put('count', count)
    const table = ENTRIES['the newest table'](path)
    remove(table)
    expect((await errorOf(() => db.put('late', 1))).file).toBe(table)
  })

  test('a backup saves the commits of a deleted segment', async () => {
    const { path, db } = await usedStore()
    remove(ENTRIES['a finished segment'](path))
    await errorOf(() => db.checkpoint())
    await db.backup(`${path}-saved`)
    expect((await openAt(`${path}-saved`)).count()).toBe(3)
  })

  test('a read that meets the files of another store reports the change, and no damage', async () => {
    const [path, other] = [storePath(), storePath()]
    for (const each of [path, other]) {
      for (const key of ['a', 'z']) {
        const db = await open(each)
        await db.put(key, each.padEnd(20_000))
        await db.close()
      }
    }
    const db = await openAt(path)
    swap(path, other)
    expect(await errorOf(() => db.get('a'))).toMatchObject({ code: 'MVCC_IO', file: path })
  })

  const empty = (path) => fs.readdirSync(path).map((name) => remove(join(path, name)))
  test.each([
    ['removed', remove, false],
    ['emptied', empty, false],
    ['removed, with no anchors', remove, true],
  ])(
    'a path that was %s opens as a new store, which the old handle leaves alone',
    async (_, change, bare) => {
      if (bare) withoutAnchors()
      const { path, db: old } = await usedStore()
      change(path)
      const db = await openAt(path)
      await db.put('new', 1)
      await db.checkpoint()
      await db.put('newer', 2)
      const data = () => imageOf(path).filter((line) => !line.includes('heartbeat-'))
      const before = data()
      expect((await errorOf(() => old.close())).code).toBe('MVCC_IO')
      expect(data()).toEqual(before)
      expect((await errorOf(() => open(path))).message).toContain(`process ${process.pid}`)
      await db.put('newest', 3)
      await db.close()
      expect([...(await openAt(path)).keys()]).toEqual(['new', 'newer', 'newest'])
    },
  )

  test('what is harmless stops nothing', async () => {
    const { path, db } = await usedStore()
    for (const name of ['pages/LOG', 'mvccdb.lock/reserve', 'mvccdb.lock/owner.json'])
      remove(join(path, name))
    for (const name of fs.readdirSync(path, { recursive: true })) fs.utimesSync(join(path, name), 1, 1)
    replaceByCopy(join(path, 'MVCCDB'))
    await db.checkpoint()
    await db.put('later', 1)
  })
})

test("LevelDB's own removals are no change, however often the store looks", async () => {
  const path = storePath()
  const spy = vi.spyOn(Place.prototype, 'lookIfDue')
  onTestFinished(() => spy.mockRestore())
  const db = await openAt(path)
  await db.put('first', 1)
  const [place] = spy.mock.contexts
  let looking = setImmediate(function look() {
    place.look()
    looking = setImmediate(look)
  })
  onTestFinished(() => clearImmediate(looking))
  const tableNames = () => readTableList(join(path, 'pages')).tables.map(({ name }) => name)
  const [firstTable] = tableNames()
  for (let round = 0; round < 100 && tableNames().includes(firstTable); round++) {
    await db.put('key', Buffer.alloc(500_000, round))
    await db.checkpoint()
  }
  expect(tableNames()).not.toContain(firstTable)
  expect(place.failure).toBeUndefined()
})

test('looks follow the clock, and not the commits', async () => {
  const db = await openAt(storePath(), { durability: 'relaxed' })
  await db.put('key', 0)
  const spy = vi.spyOn(Place.prototype, 'look')
  onTestFinished(() => spy.mockRestore())
  const startMs = performance.now()
  for (let count = 0; count < 2000; count++) await db.put('key', count)
  // The heartbeat and the delayed sync look too, but less often.
  expect(spy.mock.calls.length).toBeLessThan(3 + (2 * (performance.now() - startMs)) / LOOK_EVERY_MS)
})

test.runIf(process.platform === 'linux')('a closed store holds no directory open', async () => {
  const { path, db } = await usedStore()
  const held = () =>
    fs.readdirSync('/proc/self/fd').filter((fd) => {
      const link = `/proc/self/fd/${fd}`
      return fs.existsSync(link) && fs.readlinkSync(link).startsWith(path) && fs.statSync(link).isDirectory()
    })
  expect(held()).toHaveLength(3)
  await db.close()
  expect(held()).toEqual([])
})

test.skipIf(process.platform === 'win32').each([
  ['only read', (db) => db.get('key')],
  ['checkpointed', (db) => db.put('key', 1).then(() => db.checkpoint())],
])('a store that was %s closes quietly once its directory is removed', async (_, use) => {
  const path = storePath()
  const db = await openAt(path)
  await use(db)
  remove(path)
  await db.close()
  expect(fs.existsSync(path)).toBe(false)
})
