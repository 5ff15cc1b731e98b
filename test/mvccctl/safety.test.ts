import { once } from 'node:events'
import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test, vi } from 'vitest'
import { ON_WINDOWS } from '../support/platform.js'
import { scratchDirectory } from '../support/scratch.js'
import { openAt, storePath } from '../support/stores.js'
import { jsonLines, mvccctl, outputOf, start } from './binary.js'
import {
  closedStore,
  crashedStore,
  damage,
  dumpFile,
  fileIn,
  fillBank,
  fillMany,
  fingerprint,
} from './fixtures.js'

const PATIENTLY = { timeout: 100_000, interval: 10 }

function setWritable(directory, isWritable) {
  for (const name of ['', ...readdirSync(directory, { recursive: true })])
    chmodSync(join(directory, name), isWritable ? 0o700 : 0o500)
}

test('reading leaves a crashed store as it was, and works in a read-only folder', async () => {
  const path = await crashedStore(async (db) => {
    await db.put('first', 1)
    await db.checkpoint()
    await fillBank(db)
  })
  damage(fileIn(path, '.wal'), 'Two')
  setWritable(path, false)
  try {
    const before = fingerprint(path)
    expect(JSON.parse(outputOf(['inspect', path, '--json']))).toMatchObject({
      state: 'crashed',
      checkpoint: { lastCommitTs: 1 },
      log: { commits: 7, segments: 1 },
    })
    const [commit, tail] = jsonLines(outputOf(['log', path, '--last', '1', '--json']))
    expect(commit).toMatchObject({
      commitTs: 8,
      writes: [{ table: 'posts', key: ['alice', 10], value: 'Ten' }],
    })
    expect(tail).toMatchObject({ type: 'tornTail', file: commit.file })
    expect(tail.offset).toBeGreaterThan(commit.offset)
    expect(outputOf(['verify', path])).toMatch(/Sound: 8 versions/)
    expect(outputOf(['dump', path, '-'])).toMatch(/^DSEMVCC1/)
    expect(fingerprint(path)).toEqual(before)
  } finally {
    setWritable(path, true)
  }
})

test('a damaged log is read up to the damage, reported, and salvaged', async () => {
  const path = await crashedStore()
  damage(fileIn(path, '.wal'), 'carol')
  const before = fingerprint(path)
  const log = mvccctl(['log', path, '--json'])
  expect(log).toMatchObject({ status: 1, stderr: expect.stringMatching(/\.wal at offset \d+ is damaged/) })
  expect(jsonLines(log.stdout).flatMap(({ commitTs }) => commitTs ?? [])).toEqual([1, 2, 3, 4, 5])
  expect(mvccctl(['inspect', path])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/State +damaged/),
  })
  expect(mvccctl(['verify', path])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/mvccctl salvage/),
  })
  const rescued = storePath()
  expect(mvccctl(['salvage', path, rescued])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/lost +any commit after timestamp 5/),
  })
  expect([...(await openAt(rescued)).scan()]).toEqual([{ key: 'alice', value: { balance: 80 } }])
  expect(fingerprint(path)).toEqual(before)
})

test('a damaged page keeps an older output file, and salvage names the lost keys', async () => {
  const path = await closedStore(fillMany(500))
  damage(fileIn(path, '.ldb'), '250.......')
  const file = join(scratchDirectory(), 'backup')
  writeFileSync(file, 'older')
  expect(mvccctl(['export', path, file]).status).toBe(1)
  expect([readdirSync(dirname(file)), readFileSync(file, 'utf8')]).toEqual([['backup'], 'older'])
  expect(mvccctl(['salvage', path, storePath()]).stdout).toMatch(/lost +keys from key:000\d+ to key:000\d+/)
})

test('verify reads a dump from standard input', async () => {
  const input = readFileSync(await dumpFile()).subarray(0, -1)
  const { status, stdout } = mvccctl(['verify', '-', '--json'], { input })
  expect([status, JSON.parse(stdout)]).toMatchObject([1, { ok: false, problems: [{ offset: input.length }] }])
})

test('a store that is open elsewhere is named as that, and its owner goes on', async () => {
  const path = storePath()
  const db = await openAt(path)
  await db.put('a', 1)
  const found = JSON.parse(outputOf(['inspect', path, '--json']))
  expect(found).toMatchObject({ state: 'open', holder: { pid: process.pid } })
  for (const command of ['scan', 'log', 'gc']) {
    expect(mvccctl([command, path])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(`open in process ${process.pid}`),
    })
  }
  expect(await db.put('a', 2)).toBe(2)
})

describe('nothing is left behind', () => {
  test.each([
    ['a closed pipe', (child) => child.stdout.destroy(), 0],
    // Windows has no way to send Ctrl-C to a child: `kill` ends it at once.
    ['Ctrl-C', (child) => child.kill('SIGINT'), ON_WINDOWS ? null : 130],
  ])('by a scan after %s', async (_, interrupt, status) => {
    const { child, temporary, ended } = start(['scan', await closedStore(fillMany(10_000))])
    await once(child.stdout, 'readable')
    expect(readdirSync(temporary)).toEqual([])
    interrupt(child)
    expect(await ended).toEqual({ status, stderr: '', left: [] })
  })

  test.skipIf(ON_WINDOWS).each([
    ['load', async () => readFileSync(await dumpFile()).subarray(0, -1)],
    ['import', async () => '{"key":"a","value":1}\n'],
  ])('by %s after Ctrl-C, with its input stalled', async (command, inputOf) => {
    const path = storePath()
    const { child, ended } = start([command, '-', path])
    child.stdin.write(await inputOf())
    await vi.waitUntil(() => existsSync(join(path, 'pages', 'CURRENT')), PATIENTLY)
    child.kill('SIGINT')
    expect(await ended).toEqual({ status: 130, stderr: '', left: [] })
    expect(readdirSync(dirname(path))).toEqual([])
  })
})
