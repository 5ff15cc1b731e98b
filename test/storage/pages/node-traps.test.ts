/** Habits of Node and msgpackr that the files of a store must not depend on. */
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { defaultEnvironment } from '../../../src/storage/environment.js'
import { Fields } from '../../../src/storage/fields.js'
import { FRAME_HEADER_BYTES, readFrame, sealFrame } from '../../../src/storage/log/frame.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import { ENVELOPE_BYTES, openPage } from '../../../src/storage/pages/envelope.js'
import { readLiveFiles, writeFiles } from '../../../tools/crash/real/files.js'
import { scratchDirectory } from '../../support/scratch.js'
import { openAt, storePath } from '../../support/stores.js'

test('a write may be short: the log and the manifest are still whole', async () => {
  const open = async (path, mode) => {
    const file = await nodeDisk.open(path, mode)
    const write = file.write.bind(file)
    return Object.assign(file, { write: (bytes, position) => write(bytes.subarray(0, 7), position) })
  }
  const [path, copy] = [storePath(), storePath()]
  const db = await openAt(path, {}, { ...defaultEnvironment, zeroFillBytes: 0, disk: { ...nodeDisk, open } })
  await db.put('key', 'a value of more than seven bytes')
  writeFiles(copy, readLiveFiles(path))
  expect((await openAt(copy)).get('key')).toBe('a value of more than seven bytes')
})

test('the checksum of nothing is 0: zeros and empty contents are neither a frame nor a page', () => {
  const identity = { storeId: Buffer.alloc(8), segment: 0, file: 'segment' }
  const frame = Buffer.alloc(FRAME_HEADER_BYTES)
  expect(readFrame(frame, 0, identity)).toBeUndefined()
  sealFrame(frame, identity, { sequence: 0, offset: 0, syncedOffset: 0 })
  expect(readFrame(frame, 0, identity).isSound).toBe(false)
  for (const length of [0, 4, ENVELOPE_BYTES, 4096]) {
    expect(openPage(Buffer.alloc(length), identity.storeId)).toBeUndefined()
  }
})

test('Windows cannot sync a directory: it is not asked to, and elsewhere a failure is reported', async () => {
  const missing = join(scratchDirectory(), 'missing')
  const platform = Object.getOwnPropertyDescriptor(process, 'platform')
  onTestFinished(() => void Object.defineProperty(process, 'platform', platform))
  Object.defineProperty(process, 'platform', { value: 'darwin' })
  await expect(nodeDisk.syncDirectory(missing)).rejects.toMatchObject({ code: 'ENOENT' })
  Object.defineProperty(process, 'platform', { value: 'win32' })
  await expect(nodeDisk.syncDirectory(missing)).resolves.toBeUndefined()
})

test('string order is not byte order past U+FFFF: keys keep byte order in memory and in pages', async () => {
  const keys = ['\uff5e', '\u{1f600}']
  const db = await openAt(storePath())
  for (const key of keys.toSorted()) await db.put(key, 1)
  expect([...db.keys()]).toEqual(keys)
  await db.checkpoint()
  expect([...db.keys()]).toEqual(keys)
})

test.each([
  ['an array that claims more than is there', 'dd01ffffff00'],
  ['bytes that claim more than is there', '91c6ffffffff'],
  ['deep nesting', `${'91'.repeat(100_000)}00`],
  ['an extension', '91d47240'],
  ['a map', '9180'],
  ['the unused byte', '91c1'],
  ['bytes after the end', '9000'],
])('msgpackr trusts its input, so our own reader refuses %s', (_, hex) => {
  const readers = [
    (list) => list.integer(),
    (list) => list.bytes(),
    (list) => list.arrays((inner) => inner.integer()),
  ]
  for (const read of readers) {
    expect(() => Fields.read(Buffer.from(hex, 'hex'), (list) => list.rest(read))).toThrow(/msgpack|expected/)
  }
})

test("msgpackr's extensions belong to the process: a host that claims Buffer does not change our files", async () => {
  const path = storePath()
  const host = `
    import { addExtension } from 'msgpackr'
    import { open } from './dist/src/index.js'
    addExtension({ Class: Uint8Array, type: 7, pack: () => Buffer.of(1), unpack: () => 'claimed' })
    const db = await open(process.argv[1])
    await db.table('pages').put('a', 1)
    await db.checkpoint()
    await db.table('log').put('b', 2)`
  execFileSync(process.execPath, ['--input-type=module', '--eval', host, path])
  const db = await openAt(path)
  expect([db.table('pages').get('a'), db.table('log').get('b')]).toEqual([1, 2])
})
