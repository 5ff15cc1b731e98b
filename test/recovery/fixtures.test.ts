/** Stores that an earlier release wrote. If one stops opening, so do users' stores: fix the code, not the fixture. */
import { spawnSync } from 'node:child_process'
import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { readFiles } from '../../tools/crash/real/files.js'
import { contentsOf } from '../fixtures/contents.mjs'
import { openAt, storePath } from '../support/stores.js'

const FIXTURES = fileURLToPath(new URL('../fixtures', import.meta.url))
const FORMAT_1 = join(FIXTURES, 'format-1')

function copyOf(name) {
  const path = storePath()
  cpSync(join(FORMAT_1, name), path, { recursive: true })
  return path
}

test.each([
  ['closed', 16],
  ['crashed', 27],
  // Its last flush failed in silence, so its root is only in LevelDB's log.
  ['unflushed', 19],
])('a %s store of format 1 opens with its contents, and takes new commits', async (name, count) => {
  const expected = JSON.parse(readFileSync(join(FORMAT_1, `${name}.json`), 'utf8'))
  const path = copyOf(name)
  const db = await openAt(path)
  expect(db.get('count')).toBe(count)
  expect(await contentsOf(db)).toEqual(expected)
  expect(db.checkInvariants()).toEqual([])
  await db.table('new').put('key', 'value')
  await db.close()

  const reopened = await openAt(path, { preload: true })
  expect(await contentsOf(reopened)).toEqual({ ...expected, nextTs: reopened.nextTs })
  expect(reopened.table('new').get('key')).toBe('value')
})

test('the crashed store has several segments and a torn tail', async () => {
  expect(readdirSync(join(FORMAT_1, 'crashed', 'wal')).length).toBeGreaterThan(2)
  const { recovery } = (await openAt(copyOf('crashed'))).stats()
  expect(recovery).toMatchObject({ crashed: true, replayedCommits: 11 })
  expect(recovery.discardedBytes).toBeGreaterThan(0)
})

test('the generator refuses to overwrite fixtures', () => {
  const before = readFiles(FIXTURES)
  const { status, stderr } = spawnSync(process.execPath, [join(FIXTURES, 'generate.mjs')], {
    encoding: 'utf8',
  })
  expect([status, stderr]).toEqual([1, expect.stringContaining('never overwritten')])
  expect(readFiles(FIXTURES)).toEqual(before)
})
