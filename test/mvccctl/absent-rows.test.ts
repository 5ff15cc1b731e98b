import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratchDirectory } from '../support/scratch.js'
import { jsonLines } from './binary.js'
import { cutShort, FUTURE, fillUsers, PAST, storeOf2020 } from './fixtures.js'
import { mvccctl, outputOf } from './in-process.js'

const USERS = ['--table', 'users']
const ALL_PRESENT = 'note\nusers: ann\nusers: bob\nusers: dan\n'
const inspect = async (path) => JSON.parse(await outputOf(['inspect', path, '--json']))
const historyOf = async (path, key, ...flags) =>
  jsonLines(await outputOf(['history', path, key, ...USERS, '--json', ...flags])).map(
    ({ value: _, ...rest }) => rest,
  )

test("an expired row is absent, and in the past that commit's clock decides", async () => {
  const path = await storeOf2020(fillUsers)
  const get = (...flags) => mvccctl(['get', path, 'cat', ...USERS, ...flags])
  for (const flags of [[], ['--raw'], ['--as-of', '8']])
    expect(await get(...flags)).toMatchObject({ status: 1, stdout: '' })
  expect((await get('--as-of', '7')).stdout).toMatch(/ {2}\(expires 2020-01-01T00:00:01.000Z\)\n$/)
  expect(await outputOf(['scan', path, '--keys'])).toBe(ALL_PRESENT)
  expect(await outputOf(['scan', path, '--keys', '--reverse', '--limit', '2'])).toBe(
    'users: dan\nusers: bob\n',
  )
  expect(await outputOf(['scan', path, ...USERS, '--prefix', 'b'])).toMatch(/expires 2100/)
  expect(await outputOf(['export', path])).not.toContain('cat')
  expect(await outputOf(['export', path, '--as-of', '7'])).toContain(`"expiresAt":${PAST + 1000}`)
  expect((await mvccctl(['diff', path, '--from', '7', '--to', '8', ...USERS])).stdout).toMatch(
    /^- users: cat .*\n0 added, 1 removed/,
  )
})

test('history tells a deadline that was renewed from one that has passed, and from the sweep', async () => {
  const path = await storeOf2020(async (db) => {
    for (const ttlMs of [10, 20]) await db.table('users').put('k', 1, { ttlMs })
    await db.table('users').put('early', 1, { ttlMs: 10 })
    await db.table('users').delete('early')
  })
  const versions = [
    { commitTs: 1, expiresAt: PAST + 10 },
    { commitTs: 2, expiresAt: PAST + 20 },
  ]
  expect(await historyOf(path, 'k')).toEqual([versions[0], { ...versions[1], expired: true }])
  expect(await historyOf(path, 'k', '--as-of', '2')).toEqual(versions)
  expect(await outputOf(['history', path, 'k', ...USERS])).toMatch(/expires 2020.*\n.*gone: expired 2020/)
  await outputOf(['gc', path])
  expect(await historyOf(path, 'k')).toEqual([...versions, { commitTs: 5, deleted: true, expired: true }])
  expect((await historyOf(path, 'early'))[1]).toEqual({ commitTs: 4, deleted: true })
})

test('diff counts another deadline as a change', async () => {
  const path = await storeOf2020(async (db) => {
    for (const options of [{}, { expiresAt: FUTURE }, { expiresAt: FUTURE }]) await db.put('k', 1, options)
  })
  expect(JSON.parse((await mvccctl(['diff', path, '--from', '1', '--json'])).stdout)).toEqual({
    change: 'changed',
    key: 'k',
    before: { value: 1, commitTs: 1 },
    after: { value: 1, commitTs: 3, expiresAt: FUTURE },
  })
  expect(await outputOf(['diff', path, '--from', '2'])).toBe('No differences.\n')
})

test('a table that is being dropped is gone, and gc finishes the drop', async () => {
  const path = await storeOf2020(cutShort((db) => db.dropTable('users')))
  expect(await outputOf(['scan', path])).toBe('note  1\n')
  expect(await outputOf(['export', path])).toBe('{"key":"note","value":1}\n')
  for (const args of [
    ['get', path, 'ann'],
    ['scan', path],
    ['scan', path, '--index', 'email'],
  ])
    expect(await mvccctl([...args, ...USERS])).toMatchObject({ status: 1, stdout: '' })
  expect(await outputOf(['scan', path, '--keys', '--as-of', '8'])).toBe(ALL_PRESENT)
  expect(await historyOf(path, 'ann')).toEqual([{ commitTs: 4, dropped: true }])
  expect(await inspect(path)).toMatchObject({
    keys: 1,
    keysWithDeadline: 0,
    keyspaces: [{}, { keys: 0, dropping: true }],
    indexes: Array(3).fill({ state: 'dropping' }),
  })
  await outputOf(['gc', path, '--below', '999'])
  expect(await inspect(path)).toMatchObject({ keys: 1, expiredKeys: 0, indexes: [] })
  expect(await outputOf(['verify', path])).toMatch(/^Sound/)
})

test('gc sweeps and finishes builds, and says so if it cannot', async () => {
  const path = await storeOf2020(
    cutShort((db) => {
      const users = db.table('users')
      return Promise.all([
        users.createIndex('age', { on: 'age' }),
        users.createIndex('city', { on: 'city', unique: true }),
      ])
    }),
  )
  expect((await mvccctl(['export', path])).stderr).toMatch(/"age" .* left out, because it is not built/)
  const { status, stdout, stderr } = await mvccctl(['gc', path])
  expect([status, stdout, stderr]).toEqual([
    0,
    expect.stringMatching(/^Collected 0 /),
    expect.stringMatching(/"city" .* is dropped/),
  ])
  const { expiredKeys, indexes, state } = await inspect(path)
  expect([expiredKeys, state]).toEqual([0, 'clean'])
  expect(indexes.map(({ name, state, entries }) => `${name} ${state} ${entries}`)).toEqual([
    'age ready 3',
    'email ready 3',
    'place ready 3',
    'tags ready 5',
  ])
})

test('dump takes deadlines only with --drop-expiry, and brings no absent row back', async () => {
  const [path, file] = [await storeOf2020(fillUsers), join(scratchDirectory(), 'dump')]
  expect(await mvccctl(['dump', path, file])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--drop-expiry'),
  })
  expect(existsSync(file)).toBe(false)
  await outputOf(['dump', path, file, '--drop-expiry'])
  expect(await outputOf(['scan', file, '--keys'])).toBe(ALL_PRESENT)
  expect(await outputOf(['scan', file])).not.toContain('expires')
})
