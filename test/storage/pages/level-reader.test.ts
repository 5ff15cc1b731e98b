/** Our reader of LevelDB's files, held to LevelDB itself. */
import { mkdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { MiB } from '../../../src/limits.js'
import { openLevelPages } from '../../../src/storage/pages/level-pages.js'
import { LevelReader } from '../../../src/storage/pages/leveldb/level-reader.js'
import { MAX_OPEN_FILES, PooledFile } from '../../../src/storage/pages/leveldb/pooled-file.js'
import { Random } from '../../../tools/crash/random.js'
import { scratchDirectory } from '../../support/scratch.js'
import { testSeed } from '../../support/seed.js'
import { errorOf } from '../../support/stores.js'

const BINARY = { keyEncoding: 'buffer', valueEncoding: 'buffer', compression: false }

const range = (first, count) => Array.from({ length: count }, (_, at) => first + at)
const pageOf = (id, length = 5000) => ({ id, bytes: Buffer.alloc(length, `page ${id};`) })

function keyOf(id) {
  const key = Buffer.alloc(8)
  key.writeBigUInt64BE(BigInt(id))
  return key
}

function readerOf(directory) {
  const reader = new LevelReader(directory)
  onTestFinished(() => reader.close())
  return reader
}

/** Pages 1 to 300 in three tables, under a table that removes every third. */
async function markedPages() {
  const directory = scratchDirectory()
  const pages = await openLevelPages(directory, 'create')
  onTestFinished(() => pages.close())
  for (const first of [1, 101, 201]) {
    await pages.write(range(first, 100).map((id) => pageOf(id)))
    await pages.settle()
  }
  await pages.remove(range(1, 299).filter((id) => id % 3 === 0))
  await pages.settle()
  const tables = readerOf(directory).list.tables.map(({ name }) => join(directory, name))
  return { directory, pages, tables, live: range(1, 300).filter((id) => id % 3 !== 0) }
}

test.each([1024, 4096])(
  'it agrees with a live LevelDB on every id, with blocks of %i bytes',
  async (blockSize) => {
    const random = new Random(testSeed('table reader'))
    const directory = scratchDirectory()
    const level = new Level(directory, { ...BINARY, blockSize, writeBufferSize: 64 * 1024 })
    await level.open()
    onTestFinished(() => level.close())
    let reader = readerOf(directory)
    // The ids cross 2^32, have gaps, and recur as they may after a crash.
    const ids = [2 ** 32 - 2000]
    const nextId = () => ids[ids.push(ids.at(-1) + random.pick([1, 1, 1, 1, 2, 700])) - 1]
    const someIds = () => range(0, 1 + random.below(20)).map(() => random.pick(ids))
    const put = (id) => {
      const value = Buffer.alloc(random.pick([1, 90, 90, 1100, 9000, 70_000]), random.bytes(13))
      return { type: 'put', key: keyOf(id), value }
    }
    const steps = [
      () => level.batch(someIds().map(nextId).map(put)),
      () => level.batch(someIds().map(nextId).map(put)),
      () => level.batch([put(random.pick(ids))]),
      () => level.batch(someIds().map((id) => ({ type: 'del', key: keyOf(id) }))),
      () => level.compactRange(keyOf(0), keyOf(0)),
      () => level.compactRange(keyOf(random.pick(ids)), keyOf(random.pick(ids))),
      () => level.close().then(() => level.open()),
    ]
    for (let step = 0; step < 60; step++) {
      await random.pick(steps)()
      if (random.chance(0.2)) reader = readerOf(directory)
      else reader.catchUp()
      const differs = (id) => {
        const [ours, theirs] = [reader.get(id), level.getSync(keyOf(id))]
        return ours && theirs ? !ours.equals(theirs) : ours !== theirs
      }
      expect(ids.flatMap((id) => [id, id + 1]).filter(differs)).toEqual([])
      const floor = random.pick(ids)
      const above = await level.keys({ gt: keyOf(floor) }).all()
      expect(await reader.idsAbove(floor, 1)).toEqual(above.map((key) => Number(key.readBigUInt64BE())))
    }
  },
)

test('what the page store writes can be read at once, and later by LevelDB', async () => {
  const directory = scratchDirectory()
  const pages = await openLevelPages(directory, 'create')
  const written = [40, 9 * MiB, 32 * 1024 - 7, 1, 100_000].map((length, at) => pageOf(at + 1, length))
  const wrongIds = (get, count) =>
    written.slice(0, count).flatMap(({ id, bytes }) => (get(id)?.equals(bytes) ? [] : id))
  for (const page of written) {
    await pages.write([page])
    expect(wrongIds((id) => pages.get(id), page.id)).toEqual([])
  }
  await pages.settle()
  expect(wrongIds((id) => pages.get(id))).toEqual([])
  await pages.close()
  const level = new Level(directory, BINARY)
  await level.open()
  onTestFinished(() => level.close())
  expect(wrongIds((id) => level.getSync(keyOf(id)))).toEqual([])
})

test('a page under markers costs one read of little more than itself, into the memory that is given', async () => {
  const { directory, live } = await markedPages()
  const reader = readerOf(directory)
  for (const id of range(1, 300)) reader.get(id)
  const read = vi.spyOn(PooledFile.prototype, 'read')
  onTestFinished(() => read.mockRestore())
  const memory = Buffer.alloc(8192)
  const allocate = vi.fn(() => memory)
  for (const id of live) {
    const page = reader.get(id, allocate)
    expect([page.buffer === memory.buffer, page.equals(pageOf(id).bytes)]).toEqual([true, true])
  }
  expect(reader.get(3, allocate)).toBeUndefined()
  expect([read.mock.calls.length, allocate.mock.calls.length]).toEqual([live.length, live.length])
  expect(Math.max(...allocate.mock.calls.flat())).toBeLessThan(5050)
})

test('a reader whose tables were compacted away finds the new ones', async () => {
  const { directory, pages, live } = await markedPages()
  const reader = readerOf(directory)
  await pages.compact()
  expect(live.filter((id) => !reader.get(id).equals(pageOf(id).bytes))).toEqual([])
})

test('the owner lets go of the tables that a compaction removed', async () => {
  const { pages, tables, live } = await markedPages()
  for (const id of live) pages.get(id)
  const close = vi.spyOn(PooledFile.prototype, 'closeRemoved')
  onTestFinished(() => close.mockRestore())
  await pages.compact()
  expect(close.mock.contexts.map(({ path }) => path)).toEqual(expect.arrayContaining(tables))
})

test('descriptors are bounded, and a file that lost its own opens again', () => {
  const path = join(scratchDirectory(), 'file')
  writeFileSync(path, 'x')
  const pool = new Set()
  const files = range(0, MAX_OPEN_FILES + 5).map(() => new PooledFile(path, pool))
  for (const file of [...files, files[0]]) expect(file.read(Buffer.alloc(2), 0, 2, 0)).toBe(1)
  expect(pool.size).toBe(MAX_OPEN_FILES)
  for (const file of files) file.close()
})

test.each([
  ['emptied', (file) => truncateSync(file, 0)],
  ['zeroed', (file) => writeFileSync(file, readFileSync(file).fill(0))],
  ['filled with noise', (file) => writeFileSync(file, new Random(1).bytes(readFileSync(file).length))],
])('a table that is %s under an open reader is named, and costs only its own pages', async (_, harm) => {
  const { directory, tables } = await markedPages()
  const [warm, cold] = [readerOf(directory), readerOf(directory)]
  warm.get(101)
  harm(tables[1])
  for (const reader of [warm, cold]) {
    expect(await errorOf(() => reader.get(101))).toMatchObject({ code: 'MVCC_CORRUPTION', file: tables[1] })
    expect(reader.get(202)).toEqual(pageOf(202).bytes)
  }
})

test('a table that is missing or short is named, at the open or at the read', async () => {
  const { directory, tables } = await markedPages()
  const reader = readerOf(directory)
  const named = { code: 'MVCC_CORRUPTION', file: tables[1] }
  truncateSync(tables[1], 1000)
  expect(await errorOf(() => readerOf(directory))).toMatchObject({ ...named, offset: 1000 })
  rmSync(tables[1])
  expect(await errorOf(() => readerOf(directory))).toMatchObject(named)
  expect(await errorOf(() => reader.get(101))).toMatchObject(named)
})

test('no flipped bit in a table of markers hides a live page', async () => {
  const { directory, tables, live } = await markedPages()
  const sound = readFileSync(tables[3])
  const random = new Random(testSeed('damaged markers'))
  const expected = live.map((id) => pageOf(id))
  for (let round = 0; round < 40; round++) {
    const damaged = Buffer.from(sound)
    damaged[random.below(sound.length)] ^= 1 << random.below(8)
    writeFileSync(tables[3], damaged)
    const reader = new LevelReader(directory)
    const hidden = expected.filter(({ id, bytes }) => !reader.get(id)?.equals(bytes))
    reader.close()
    expect(hidden.map(({ id }) => id)).toEqual([])
  }
})

test('a marker that damage has turned into a page does not hide the real one', async () => {
  const { directory, tables } = await markedPages()
  const bytes = readFileSync(tables[3])
  // The first entry has three lengths, and then the id and the kind of its key.
  bytes.set([4, 1], 3 + 7)
  writeFileSync(tables[3], bytes)
  expect(readerOf(directory).get(4)).toEqual(pageOf(4).bytes)
})

test('a table that the system cannot read is named, and does not cost the pages under it', async () => {
  const { directory, tables } = await markedPages()
  const reader = readerOf(directory)
  for (const table of [tables[1], tables[3]]) {
    rmSync(table)
    mkdirSync(table)
  }
  expect(await errorOf(() => reader.get(101))).toMatchObject({
    code: 'MVCC_IO',
    message: expect.stringContaining(tables[1]),
  })
  expect(reader.get(202)).toEqual(pageOf(202).bytes)
})
