/** How a store of format 1 moves on. The release refuses a store by its manifest, so that must change first. */
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { openIn } from '../../src/api/open.js'
import { salvage, verify } from '../../src/index.js'
import { openOffline, openPagesOffline } from '../../src/recovery/offline.js'
import { decodeManifest, readManifest } from '../../src/storage/manifest.js'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { ENVELOPE_AT } from '../../src/storage/pages/envelope.js'
import { readFiles } from '../../tools/crash/real/files.js'
import { checkNothingLeaked } from '../../tools/crash/simulation/checks.js'
import { FileState } from '../../tools/crash/simulation/file-state.js'
import { FileSystem, PageFile } from '../../tools/crash/simulation/file-system.js'
import { storedPages } from '../../tools/crash/simulation/simulated-pages.js'
import { contentsOf } from '../fixtures/contents.mjs'
import { Machine, STORE } from '../storage/log/machine.js'
import { testSeed } from '../support/seed.js'
import { openAt, storePath } from '../support/stores.js'
import { copyOfFixture, expectedOf } from './repair/fixtures.js'

const LARGE = 'large '.repeat(60)
const formatAt = async (path) => (await readManifest(nodeDisk, path)).format

/** The fixture on a simulated disk, all of it durable. */
async function simulated(name) {
  const path = copyOfFixture(name)
  const files = new FileSystem()
  for (const folder of ['wal', 'pages']) files.makeDirectory(`${STORE}/${folder}`)
  for (const [file, bytes] of readFiles(path)) {
    if (!file.startsWith('pages/')) files.create(`${STORE}/${file}`, new FileState(bytes))
  }
  const store = await openPagesOffline(path)
  const pages = (await store.idsAbove(0)).map((id) => ({ id, bytes: store.get(id) }))
  await store.close()
  files.create(`${STORE}/pages/0`, new PageFile(pages.filter(({ bytes }) => bytes !== undefined)))
  for (const folder of ['/', '/data', STORE, `${STORE}/wal`, `${STORE}/pages`]) files.syncDirectory(folder)
  return files
}

function formatsOf(machine) {
  const { files } = machine
  // A power cut may leave any bytes in a segment that was never synced.
  const segments = machine
    .segments()
    .map((path) => files.read(path))
    .filter((bytes) => bytes.length >= 40 && bytes.readUInt32LE(0) === crc32(bytes.subarray(4, 40)))
  const pages = [...storedPages(files, `${STORE}/pages`).values()]
  return {
    manifest: decodeManifest(files.read(`${STORE}/MVCCDB`), 'MVCCDB').format,
    newest: Math.max(
      ...segments.map((bytes) => bytes[12]),
      ...pages.map((bytes) => bytes[ENVELOPE_AT.version]),
    ),
  }
}

/** The two ways to a store's first byte of format 2. Each notes in `progress` what it was promised. */
const FIRST_WRITES = {
  async commit(db, progress) {
    await db.table('new').put('key', LARGE)
    progress.isAcknowledged = true
    await db.checkpoint()
  },
  async checkpoint(db) {
    // A closed store has nothing else for a checkpoint to record.
    db.begin().abort()
    await db.checkpoint()
  },
}

async function live(machine, write, progress) {
  const db = await openIn(machine.environment, STORE)
  await write(db, progress).finally(() => db.close())
}

async function expectWhole(machine, expected, { isAcknowledged }) {
  const { manifest, newest } = formatsOf(machine)
  expect(manifest).toBeGreaterThanOrEqual(newest)
  const db = await machine.open()
  expect({ ...(await contentsOf(db)), nextTs: expected.nextTs }).toEqual(expected)
  expect(isAcknowledged ? [LARGE] : [LARGE, undefined]).toContain(db.table('new').get('key'))
  expect(await db.table('new').put('next', 1)).toBeGreaterThanOrEqual(expected.nextTs)
  await db.close()
  expect(formatsOf(machine)).toEqual({ manifest: 2, newest: 2 })
  checkNothingLeaked(machine.files, STORE)
}

describe.each(['format-1/closed', 'format-1/crashed'])('%s', (name) => {
  const expected = expectedOf(name)

  describe.each(Object.entries(FIRST_WRITES))('upgraded by a %s', (_, write) => {
    test('survives a kill and a power cut before every step', async () => {
      let seed = testSeed('upgrade')
      const machine = new Machine(await simulated(name))
      const [crashes, progress] = [[], { isAcknowledged: false }]
      machine.disk.queue.beforeOperation = () => {
        for (const crash of [machine.killed(), machine.powerCut(seed++)])
          crashes.push([crash, { ...progress }])
      }
      await live(machine, write, progress)
      expect(new Set(crashes.map(([crash]) => formatsOf(crash).manifest))).toEqual(new Set([1, 2]))
      for (const [crash, promised] of crashes) await expectWhole(crash, expected, promised)
    })

    test('survives a failure of every step', async () => {
      const seed = testSeed('upgrade')
      const files = await simulated(name)
      for (let at = 0; ; at++) {
        const [machine, progress] = [new Machine(files.copy()), { isAcknowledged: false }]
        machine.disk.queue.fault = { at, length: 1, code: 'EIO' }
        await live(machine, write, progress).catch((error) => expect(error.code).toBe('MVCC_IO'))
        if (machine.disk.queue.firstFailed === undefined) return expect(at).toBeGreaterThan(20)
        expect(machine.disk.misuses).toEqual([])
        for (const crash of [machine.killed(), machine.powerCut(seed + at)]) {
          await expectWhole(crash, expected, progress)
        }
      }
    })
  })

  test('stays at format 1 while it is only read, and the upgrade takes no timestamp', async () => {
    const path = copyOfFixture(name)
    const db = await openAt(path)
    expect(await contentsOf(db)).toEqual(expected)
    await db.backup(storePath())
    expect(await formatAt(path)).toBe(1)
    expect(await db.put('count', 0)).toBe(expected.nextTs)
    expect(await formatAt(path)).toBe(2)
  })

  test('is not changed by the offline tools', async () => {
    const path = copyOfFixture(name)
    const before = readFiles(path)
    await verify(path)
    await salvage(path, storePath())
    await (await openOffline(path)).close()
    expect(readFiles(path)).toEqual(before)
  })
})

test('a closed store that is read and closed again keeps its manifest and its pages', async () => {
  const path = copyOfFixture('format-1/closed')
  const stateOf = async () => [await readManifest(nodeDisk, path), readFiles(join(path, 'pages'))]
  const before = await stateOf()
  const db = await openAt(path)
  await contentsOf(db)
  await db.close()
  expect(await stateOf()).toEqual(before)
})
