import { createHash } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { runWorkload, splitMix64 } from '../../tools/mvccctl/workload.js'
import { dumpOf, openAt, storePath, tinyEnvironment } from '../support/stores.js'
import { mvccctl, outputOf } from './binary.js'

const BINARY_STORE = { keyEncoding: 'binary', valueEncoding: 'binary', retain: 'all' }

const FROZEN = [
  {
    scenario: 'mixed',
    options: { seed: 42, ops: 500, keys: 16, writers: 4, readers: 4 },
    nextTs: 159,
    sha256: '67d65acae63d8612114131a679c02912b7f8f63df10bce30a2b0def810b7c547',
  },
  {
    scenario: 'conflicting',
    options: { seed: 7, ops: 2000, keys: 4, writers: 8, readers: 2 },
    nextTs: 602,
    sha256: '11433ba130a81a092743c08791f9790c4f148607eef1e23c163a20e354c03824',
  },
]

async function outcomeOf(db) {
  const dump = await dumpOf(db)
  return { nextTs: db.nextTs, sha256: createHash('sha256').update(dump).digest('hex') }
}

test('the generator starts as the reference does', () => {
  expect(splitMix64(0n)()).toBe(0x8b57dafca0cee644n)
})

describe.each(FROZEN)('the $scenario workload', ({ scenario, options, nextTs, sha256 }) => {
  const flags = Object.entries({ ...options, scenario }).flatMap(([name, value]) => [`--${name}`, `${value}`])

  test('prints its frozen hash, with no newline', () => {
    expect(mvccctl(['workload', ...flags])).toMatchObject({ status: 0, stdout: sha256, stderr: '' })
  })

  test('gives it in memory', async () => {
    const db = await openAt(undefined, BINARY_STORE)
    await runWorkload(db, options)
    expect(await outcomeOf(db)).toEqual({ nextTs, sha256 })
  })

  test('gives it on disk, and after closing and reopening', async () => {
    const path = storePath()
    const printed = outputOf(['workload', '--scenario', scenario, '--dir', path, '--json'])
    expect(JSON.parse(printed)).toEqual({ nextTs, sha256 })
    expect(await outcomeOf(await openAt(path))).toEqual({ nextTs, sha256 })
  })

  test('gives it across many checkpoints of tiny pages', async () => {
    const path = storePath()
    const db = await openAt(path, { ...BINARY_STORE, checkpointBytes: 4096 }, tinyEnvironment)
    await runWorkload(db, options)
    await db.close()
    expect(db.stats().checkpoints).toBeGreaterThan(1)
    expect(await outcomeOf(await openAt(path, {}, tinyEnvironment))).toEqual({ nextTs, sha256 })
  })
})

test.each([
  [['--keys', '0'], /from 1 to/],
  [['--writers', '0', '--readers', '0'], /at least one/],
  [['--seed', `${2n ** 64n}`], /2\^64/],
])('refuses %j', (flags, message) => {
  expect(mvccctl(['workload', ...flags])).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  })
})

test('never runs in an existing store', async () => {
  const path = storePath()
  await (await openAt(path)).close()
  expect(mvccctl(['workload', '--dir', path]).stderr).toMatch(/already a store/)
  expect((await openAt(path)).stats()).toMatchObject({ nextTs: 1, retain: 0 })
})
