/** Pages reach LevelDB unsynced. Only a flush into a table makes them durable. */
import { Level } from 'level'
import { expect, onTestFinished, test } from 'vitest'
import { MiB } from '../../../src/limits.js'
import { openLevelPages } from '../../../src/storage/pages/level-pages.js'
import { LevelReader } from '../../../src/storage/pages/leveldb/level-reader.js'
import { readTableList } from '../../../src/storage/pages/leveldb/table-list.js'
import { scratchDirectory } from '../../support/scratch.js'

test.each([
  ['they are settled', (pages) => pages.settle()],
  ['any other is removed', (pages) => pages.remove([1])],
  ['all are compacted', (pages) => pages.compact()],
])('pages are in a table once %s', async (_, step) => {
  const directory = scratchDirectory()
  const pages = await openLevelPages(directory, 'create')
  onTestFinished(() => pages.close())
  await pages.write([1, 2].map((id) => ({ id, bytes: Buffer.alloc(100, id) })))
  await step(pages)
  const reader = new LevelReader(directory)
  onTestFinished(() => reader.close())
  expect(reader.hasInTables(2)).toBe(true)
})

/** `count` pages in a table, of which all but the last are removed. */
async function sweptPages(count, pageBytes) {
  const directory = scratchDirectory()
  const pages = await openLevelPages(directory, 'create')
  onTestFinished(() => pages.close())
  const ids = Array.from({ length: count }, (_, at) => at + 1)
  await pages.write(ids.map((id) => ({ id, bytes: Buffer.alloc(pageBytes) })))
  await pages.remove(ids.slice(0, -1))
  await pages.reclaim(pageBytes)
  return directory
}

test('a large sweep is not left in the log for every open to read', async () => {
  const reader = new LevelReader(await sweptPages(2000, 10))
  onTestFinished(() => reader.close())
  expect(reader.logs.map(({ places }) => places.size)).toEqual([0])
})

test('a small sweep gives its space back at once', async () => {
  const { tables } = readTableList(await sweptPages(60, 100_000))
  expect(tables.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThan(MiB)
})

test('a close waits for the compaction that each later process would start over', async () => {
  const directory = scratchDirectory()
  const level = new Level(directory, {
    keyEncoding: 'hex',
    valueEncoding: 'buffer',
    writeBufferSize: 64 * MiB,
  })
  // The next open turns this log into four tables that overlap.
  for (let at = 0; at < 28; at++) {
    await level.put((1 + ((at * 11) % 28)).toString(16).padStart(16, '0'), Buffer.alloc(MiB))
  }
  await level.close()
  const pages = await openLevelPages(directory, 'update')
  await pages.remove([1])
  await pages.close()
  expect(readTableList(directory).tables.filter(({ level }) => level === 0).length).toBeLessThan(4)
})
