/** The simulation takes the syncs of the seam on trust. These watch the real calls under it. */
import { fdatasync, fstatSync, statSync } from 'node:fs'
import * as fs from 'node:fs/promises'
import { join } from 'node:path'
import { Level } from 'level'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { scratchDirectory } from '../support/scratch.js'

vi.mock('node:fs', async (original) => {
  const real = await original()
  return { ...real, fdatasync: vi.fn(real.fdatasync) }
})

afterEach(() => vi.restoreAllMocks())

const injected = Object.assign(new Error('EIO: injected'), { code: 'EIO' })

test('a file sync is an fdatasync of that file, and gives its error', async () => {
  const path = join(scratchDirectory(), 'file')
  const file = await nodeDisk.open(path, 'create')
  onTestFinished(() => file.close())
  await file.sync()
  expect(fdatasync.mock.calls.map(([descriptor]) => fstatSync(descriptor).ino)).toEqual([statSync(path).ino])
  fdatasync.mockImplementationOnce((_, done) => setImmediate(done, injected))
  await expect(file.sync()).rejects.toBe(injected)
})

test('a directory sync is an fsync of that directory, and gives its error', async () => {
  const directory = scratchDirectory()
  const handle = await fs.open(join(directory, 'file'), 'w')
  await handle.close()
  const synced = []
  vi.spyOn(Object.getPrototypeOf(handle), 'sync').mockImplementation(async function () {
    synced.push(fstatSync(this.fd).ino)
    throw injected
  })
  const error = await nodeDisk.syncDirectory(directory).catch((thrown) => thrown)
  // Windows has no such call.
  const expected = process.platform === 'win32' ? [[], undefined] : [[statSync(directory).ino], injected]
  expect([synced, error]).toEqual(expected)
})

test('a removal asks LevelDB for a sync, and pages wait for the sync of their table', async () => {
  const pages = await nodeDisk.openPages(scratchDirectory(), 'create')
  onTestFinished(() => pages.close())
  const other = new Level(scratchDirectory())
  await other.open()
  const write = vi.spyOn(Object.getPrototypeOf(other.batch()), '_write')
  await other.close()
  await pages.write([{ id: 1, bytes: Buffer.from('page') }])
  await pages.remove([1])
  expect(write.mock.calls.map(([options]) => options.sync === true)).toEqual([false, true])
})
