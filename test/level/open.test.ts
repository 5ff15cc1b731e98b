import { execFileSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { MvccLevel } from '../../src/level/index.js'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { openAt, storePath } from '../support/stores.js'
import { newLevel, openLevel } from './support.js'

const MVCCCTL = join(import.meta.dirname, '../../dist/tools/mvccctl/main.js')

async function causeOfFailedOpen(options, location = storePath()) {
  const error = await newLevel(options, location)
    .open()
    .catch((error) => error)
  expect(error.code).toBe('LEVEL_DATABASE_NOT_OPEN')
  return error.cause
}

function filesOf(directory) {
  return readdirSync(directory).map((name) => [name, readFileSync(join(directory, name))])
}

test('declares all that level does', async () => {
  const [ours, theirs] = [await openLevel(), await openLevel({}, storePath(), Level)]
  expect(ours.supports).toEqual(theirs.supports)
})

test.each([undefined, '', 7, {}])('refuses the location %o at once', (location) => {
  expect(() => new MvccLevel(location)).toThrow(TypeError)
})

test("takes LevelDB's tuning options and those of other modules", async () => {
  const tuning = { cacheSize: 1 << 20, compression: false, writeBufferSize: 1 << 22, blockSize: 4096 }
  const more = { maxOpenFiles: 10, blockRestartInterval: 4, maxFileSize: 1 << 21, multithreading: true }
  const db = newLevel({ ...tuning, ...more, ofAModule: 1 })
  await db.put('key', 'value', { sync: true })
  expect(await db.get('key', { fillCache: false })).toBe('value')
})

test("passes the store's options on, and refuses a wrong one", async () => {
  expect((await openLevel({ retain: 'all' })).store.stats().retain).toBe('all')
  expect(await causeOfFailedOpen({ durability: 'never' })).toMatchObject({ code: 'MVCC_INVALID_ARGUMENT' })
})

test('a second open is LEVEL_LOCKED, and succeeds once the first has closed', async () => {
  const first = await openLevel()
  await first.put('key', 'value')
  expect(await causeOfFailedOpen({}, first.location)).toMatchObject({
    code: 'LEVEL_LOCKED',
    cause: { code: 'MVCC_LOCKED' },
  })
  await first.close()
  expect(await newLevel({}, first.location).get('key')).toBe('value')
})

test('damage is LEVEL_CORRUPTION', async () => {
  const db = await openLevel()
  await db.close()
  const manifest = join(db.location, 'MVCCDB')
  writeFileSync(manifest, readFileSync(manifest).subarray(0, -1))
  expect(await causeOfFailedOpen({}, db.location)).toMatchObject({ code: 'LEVEL_CORRUPTION' })
})

test('createIfMissing: false makes nothing, and errorIfExists lets a new store be made', async () => {
  const location = storePath()
  expect(await causeOfFailedOpen({ createIfMissing: false }, location)).toMatchObject({
    code: 'MVCC_NOT_FOUND',
  })
  expect(existsSync(location)).toBe(false)
  await (await openLevel({ errorIfExists: true }, location)).close()
  expect((await causeOfFailedOpen({ errorIfExists: true }, location)).message).toMatch(/exists/)
})

test('a LevelDB is left as it is, and what mvccctl imports from it opens', async () => {
  const old = await openLevel({}, storePath(), Level)
  await old.sublevel('users', { valueEncoding: 'json' }).put('alice', { age: 30 })
  await old.put(Buffer.from([0xff, 0xfe]), Buffer.from([0xc1]), {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
  })
  await old.put('', '')
  const raw = { keyEncoding: 'hex', valueEncoding: 'hex' }
  const entries = await old.iterator(raw).all()
  await old.close()
  const files = filesOf(old.location)

  expect((await causeOfFailedOpen({}, old.location)).message).toContain('mvccctl import --from-level')
  expect(filesOf(old.location)).toEqual(files)

  const location = storePath()
  execFileSync(process.execPath, [MVCCCTL, 'import', '--from-level', old.location, location])
  const db = await openLevel({ createIfMissing: false }, location)
  expect(await db.iterator(raw).all()).toEqual(entries)
  expect(await db.sublevel('users', { valueEncoding: 'json' }).get('alice')).toEqual({ age: 30 })
})

test('open() reads what Level wrote, and the other way round', async () => {
  const level = await openLevel({ valueEncoding: 'json' })
  await level.put('alice', { age: 30 })
  await level.close()
  const db = await openAt(level.location, { valueEncoding: 'json' })
  await db.put('bob', db.get('alice'))
  await db.close()
  await level.open()
  expect(await level.get('bob')).toEqual({ age: 30 })
})

test('the store is there only while the database is open', async () => {
  const notOpen = expect.objectContaining({ code: 'LEVEL_DATABASE_NOT_OPEN' })
  const db = newLevel()
  expect(() => db.store).toThrow(notOpen)
  await db.open()
  await db.store.close()
  for (const call of [() => db.get('a'), () => db.put('a', 'b'), () => db.clear(), () => db.keys().next()]) {
    await expect(call()).rejects.toEqual(notOpen)
  }
  await db.close()
  expect(() => db.store).toThrow(notOpen)
})

async function levelWhoseCloseFails() {
  // Before the open, which is when the store takes the disk's methods.
  const failing = vi.spyOn(nodeDisk, 'syncDirectory')
  const db = await openLevel()
  onTestFinished(() => failing.mockRestore())
  await db.put('key', 'value')
  failing.mockRejectedValue(new Error('the disk is gone'))
  return { db, failing }
}

test('after a close that failed, the database can be closed and opened again', async () => {
  const { db, failing } = await levelWhoseCloseFails()
  const error = await db.close().catch((error) => error)
  failing.mockRestore()
  expect(error).toMatchObject({ code: 'LEVEL_DATABASE_NOT_CLOSED', cause: { code: 'LEVEL_IO_ERROR' } })
  await db.close()
  await db.open()
  expect(await db.get('key')).toBe('value')
})

test.each(['after', 'during'])('an open %s a close that fails makes the database usable', async (when) => {
  const { db, failing } = await levelWhoseCloseFails()
  db.once('closed', () => failing.mockRestore())
  const closing = db.close().catch((error) => error.code)
  if (when === 'after') expect([await closing, db.status]).toEqual(['LEVEL_DATABASE_NOT_CLOSED', 'closed'])
  await db.open()
  expect([await closing, await db.get('key')]).toEqual(['LEVEL_DATABASE_NOT_CLOSED', 'value'])
  await db.close()
})

test('open() opens a database whose store was closed directly', async () => {
  const db = await openLevel()
  await db.put('key', 'value')
  await db.store.close()
  await db.open()
  expect(await db.get('key')).toBe('value')
})

test("the store's options may be getters of a class", async () => {
  class Config {
    get retain() {
      return 'all'
    }
  }
  const [early, late] = [await openLevel(new Config()), newLevel()]
  await late.open(new Config())
  expect([early, late].map(({ store }) => store.stats().retain)).toEqual(['all', 'all'])
})
