/** Pages reach LevelDB unsynced. Only a flush into a table makes them durable. */
import { expect, onTestFinished, test } from 'vitest'
import { openLevelPages } from '../../../src/storage/pages/level-pages.js'
import { LevelReader } from '../../../src/storage/pages/leveldb/level-reader.js'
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
