import { crc32 } from 'node:zlib'
import { expect, test } from 'vitest'
import { FORMAT_VERSION } from '../../../src/storage/format.js'
import { encodeManifest, readManifest } from '../../../src/storage/manifest.js'
import { ENVELOPE_AT } from '../../../src/storage/pages/envelope.js'
import { storedPages } from '../../../tools/crash/simulation/simulated-pages.js'
import { errorOf } from '../../support/stores.js'
import { FIRST_SEGMENT, Machine, STORE } from './machine.js'

const MANIFEST = `${STORE}/MVCCDB`
const NEWER = FORMAT_VERSION + 1

async function crashedStore() {
  const machine = new Machine()
  await (await machine.open()).put('A', 1)
  return machine.killed()
}

async function expectRefused(machine, file) {
  const contents = () => [MANIFEST, FIRST_SEGMENT].map((path) => machine.files.read(path))
  const before = contents()
  expect(await errorOf(() => machine.open())).toMatchObject({ code: 'MVCC_UNSUPPORTED_FORMAT', file })
  expect(contents()).toEqual(before)
}

test('a newer manifest is refused', async () => {
  const body = `mvccdb format ${NEWER}\nanything at all\n`
  const bytes = Buffer.from(`${body}${crc32(body).toString(16).padStart(8, '0')}\n`)
  await expectRefused(
    (await crashedStore()).edit(MANIFEST, () => bytes),
    MANIFEST,
  )
})

test.each([
  ['version', 12, NEWER],
  ['flag', 14, 1],
])('a last frame with a newer %s is refused, and not cut off as torn', async (_, at, value) => {
  const machine = await crashedStore()
  const { offset } = (await machine.frames()).at(-1)
  machine.edit(FIRST_SEGMENT, (bytes) => {
    bytes.writeUInt16LE(value, offset + at)
    bytes.writeUInt32LE(crc32(bytes.subarray(offset + 4, offset + 40)), offset)
  })
  await expectRefused(machine, FIRST_SEGMENT)
})

test('a newer root is refused', async () => {
  const machine = await crashedStore()
  const manifest = await readManifest(machine.disk, STORE)
  const root = storedPages(machine.files, `${STORE}/pages`).get(manifest.rootId)
  root.writeUInt16LE(NEWER, ENVELOPE_AT.version)
  const rootChecksum = crc32(root.subarray(ENVELOPE_AT.magic))
  root.writeUInt32LE(rootChecksum, ENVELOPE_AT.checksum)
  await expectRefused(
    machine.edit(MANIFEST, () => encodeManifest({ ...manifest, rootChecksum })),
    `${STORE}/pages`,
  )
})

test('a directory that is not a store is refused and left untouched', async () => {
  const machine = new Machine()
  machine.files.makeDirectory(`${STORE}/photos`)
  expect((await errorOf(() => machine.open())).code).toBe('MVCC_INVALID_ARGUMENT')
  expect(machine.files.list(STORE)).toEqual(['photos'])
})
