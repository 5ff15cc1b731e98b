import { existsSync } from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import { expect, onTestFinished, test, vi } from 'vitest'
import { verify } from '../../src/index.js'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { errorOf, openAt, storePath } from '../support/stores.js'
import { jsonLines } from './binary.js'
import { closedStore, cutShort, FUTURE, fillUsers, PAST, storeOf2020 } from './fixtures.js'
import { mvccctl, outputOf } from './in-process.js'

const textOf = (lines) => lines.map((line) => JSON.stringify(line)).join('\n')
const importInto = (path, lines, ...flags) =>
  mvccctl(['import', '-', path, ...flags], { input: textOf(lines) })
const merge = (path, lines) => importInto(path, lines, '--merge', '--table', 'users')
const refusal = (message) => ({
  status: 2,
  stderr: expect.stringMatching(new RegExp(`${message.source}.*Nothing was imported`)),
})
const UNIQUE = { index: 'email', on: 'email', unique: true }

async function openSound(path) {
  expect(await verify(path)).toMatchObject({ ok: true })
  const db = await openAt(path)
  expect(db.checkInvariants()).toEqual([])
  return db
}

test.each(['a new store', 'an existing store'])(
  'export and import carry indexes and deadlines into %s',
  async (into) => {
    const source = await storeOf2020(async (db, clock) => {
      await fillUsers(db, clock)
      await db.createIndex('empty', { on: ['one'] })
      const pairs = db.table('pairs', { keyEncoding: 'tuple', valueEncoding: 'json' })
      await pairs.createIndex('n', { on: 'n', unique: true, multi: true })
      await pairs.put([1], { n: [1, 2] }, { expiresAt: Number.MAX_SAFE_INTEGER })
      await db.table('plain', { valueEncoding: 'utf8' }).put('k', 'v', { expiresAt: FUTURE + 1 })
    })
    const exported = await outputOf(['export', source])
    expect(exported).toContain('\n{"table":"users","index":"email","on":"email","unique":true}\n')
    const [path, ...flags] = into === 'a new store' ? [storePath()] : [await closedStore(() => {}), '--merge']
    const input = exported.split('\n').reverse().join('\n')
    expect(JSON.parse(await outputOf(['import', '-', path, '--json', ...flags], { input }))).toMatchObject({
      keys: 6,
      indexes: 5,
    })
    expect(await outputOf(['export', path])).toBe(exported)
    expect(await outputOf(['diff', source, path])).toBe('No differences.\n')

    const db = await openSound(path)
    const users = db.table('users')
    expect([...users.index('place').keys()]).toEqual(['bob', 'ann', 'dan'])
    expect([users.expiresAt('bob'), db.table('pairs').index('n').get(2).key]).toEqual([FUTURE, [1]])
    expect((await errorOf(() => users.put('eve', { email: 'ann@x' }))).code).toBe('MVCC_CONSTRAINT')
    await users.createIndex('age', { on: 'age' })
    expect([users.index('age').count(), db.index('empty').count()]).toEqual([3, 0])
  },
)

test('an imported deadline takes effect, also at a past timestamp', async () => {
  const path = storePath()
  await importInto(path, [{ key: 'k', value: 1, expiresAt: FUTURE }])
  const db = await openAt(path, {}, { ...defaultEnvironment, now: () => FUTURE })
  expect([db.get('k'), db.count(), db.begin({ asOf: 1 }).get('k')]).toEqual([undefined, 0, 1])
})

test('an export holds the indexes that fit its rows', async () => {
  const path = await storeOf2020(async (db, clock) => {
    await fillUsers(db, clock)
    await db.createIndex('late', { on: 'a' })
  })
  const indexes = async (...flags) =>
    jsonLines(await outputOf(['export', path, ...flags])).flatMap(({ index }) => index ?? [])
  expect(await indexes()).toEqual(['late', 'email', 'place', 'tags'])
  expect(await indexes('--as-of', '2')).toEqual(['email', 'place'])
  expect(await indexes('--table', 'users')).toEqual(['email', 'place', 'tags'])
  expect(await indexes('--prefix', 'n')).toEqual([])
  expect(await indexes('--value-encoding', 'binary')).toEqual([])
})

test('an index alone makes a store, and leaves the encodings to the rows', async () => {
  const [alone, tuples] = [storePath(), storePath()]
  expect(await importInto(alone, [UNIQUE, UNIQUE])).toMatchObject({ status: 0, stderr: '' })
  expect((await openSound(alone)).indexes()).toMatchObject([{ name: 'email', state: 'ready' }])
  await importInto(tuples, [UNIQUE, { key: [1], value: { email: 'a' } }])
  expect((await openSound(tuples)).index('email').get('a').key).toEqual([1])
})

test('a bad deadline or definition names its line, and leaves nothing', async () => {
  const row = (expiresAt) => ({ key: 'k', value: 1, expiresAt })
  const cases = [
    ...[-1, 'soon', '2100-01-01T00:00:00', true, { $number: 'NaN' }, {}, 2 ** 60].map((bad) => [
      row(bad),
      /"expiresAt" takes/,
    ]),
    [row(FUTURE / 1000), /If it is seconds/],
    [{ keyEncoding: 'utf8', expiresAt: FUTURE }, /no "key"/],
    [{ index: 'i' }, /no "on"/],
    [{ index: '', on: 'a' }, /index's name/],
    [{ index: 'i', on: 'a..b' }, /a path such as/],
    [{ index: 'i', on: ['a', 'b'], multi: true }, /one path/],
    [{ index: 'i', on: 'a', unique: 'yes' }, /true or false/],
    [{ index: 'i', on: 'a', sparse: true }, /"sparse" would be lost/],
    [{ index: 'i', on: 'a', table: '' }, /table's name/],
    [{ index: 'i', on: 'a', table: 't', valueEncoding: 'utf8' }, /'msgpack' or 'json'/],
    [{ index: 'email', on: 'email' }, /another definition on line 1/],
    [{ key: 'b', value: { email: 'x'.repeat(9000) } }, /may take 8192 bytes/],
  ]
  for (const [line, cause] of cases) {
    const path = storePath()
    const lines = [UNIQUE, { key: 'a', value: { email: 'a@x' } }, line]
    expect(await importInto(path, lines)).toMatchObject(refusal(new RegExp(`Line 3: .*${cause.source}`)))
    expect(existsSync(path)).toBe(false)
  }
})

test('a duplicate names both rows, unless one has expired', async () => {
  const [path, value] = [storePath(), { email: 'a@x' }]
  const rows = (expiresAt) => [{ key: 'b', value, expiresAt }, UNIQUE, { key: 'a', value, expiresAt: null }]
  expect(await importInto(path, rows(FUTURE))).toMatchObject(
    refusal(/"a@x" for both a \(line 3\) and b \(line 1\)/),
  )
  expect(existsSync(path)).toBe(false)
  expect(await importInto(path, rows(new Date(PAST)))).toMatchObject({
    stdout: expect.stringMatching(/^Imported 1 key and 1 index/),
    stderr: expect.stringMatching(/1 more key had expired/),
  })
  expect([...(await openSound(path)).keys()]).toEqual(['a'])
})

test('a merge that an index refuses leaves the store as it was', async () => {
  const [path, twin] = [await storeOf2020(fillUsers), await storeOf2020(fillUsers)]
  const harmless = [
    { index: 'age', on: 'age' },
    { table: 'new', key: 'k', value: 1 },
  ]
  const cases = [
    [{ key: 'eve', value: { email: 'ann@x' } }, /"email" .* "ann@x" for both users: ann and users: eve/],
    [
      { index: 'email', on: 'email' },
      /Line 3: .*another definition in the store: \{"on":"email","unique":true/,
    ],
    [{ index: 'city', on: 'city', unique: true }, /"city" .* "Oslo" for both users: ann and users: bob/],
    [{ key: 'eve', value: { email: 'x'.repeat(9000) } }, /Line 3: .*may take 8192/],
    [{ key: 'eve', value: { age: 'x'.repeat(9000) } }, /Line 3: .*"age".*may take 8192/],
  ]
  for (const [line, message] of cases)
    expect(await merge(path, [...harmless, line])).toMatchObject(refusal(message))
  expect(await outputOf(['export', path])).toBe(await outputOf(['export', twin]))
  expect((await mvccctl(['diff', path, twin, '--history'])).stdout).toContain('0 added, 0 removed, 0 changed')
})

test('a merge refuses an index that an old row does not fit', async () => {
  const path = await closedStore((db) => db.table('users').put('old', { email: 'x'.repeat(9000) }))
  expect(await merge(path, [{ index: 'email', on: 'email' }])).toMatchObject(
    refusal(/users: old cannot be indexed/),
  )
})

test('a merge maintains indexes and deadlines, and judges a new index by the rows that it leaves', async () => {
  const path = await storeOf2020(fillUsers)
  const lines = [
    UNIQUE,
    { index: 'city', on: 'city', unique: true },
    { key: 'ann', value: { email: 'bob@x', city: 'Oslo' }, expiresAt: '2100-01-01T01:00:00+01:00' },
    { key: 'bob', value: { email: 'ann@x', city: 'Bern' } },
    { key: 'dan', value: { email: 'ann@x', city: 'Bern' }, expiresAt: PAST },
  ]
  expect((await merge(path, lines)).stdout).toMatch(/^Imported 2 keys and 1 index/)
  const users = (await openSound(path)).table('users')
  expect(['email', 'city'].map((name) => [...users.index(name).keys()])).toEqual(
    Array(2).fill(['bob', 'ann']),
  )
  expect([users.expiresAt('ann'), users.expiresAt('bob'), users.has('dan')]).toEqual([
    FUTURE,
    undefined,
    false,
  ])
})

test('a merge first finishes a drop or a build that was cut short', async () => {
  const dropped = await storeOf2020(cutShort((db) => db.dropTable('users')))
  expect(await merge(dropped, [{ key: [1], value: 1 }])).toMatchObject({ status: 0, stderr: '' })
  expect([...(await openSound(dropped)).table('users').keys()]).toEqual([[1]])
  const building = await storeOf2020(
    cutShort((db) => db.table('users').createIndex('age', { on: 'age', unique: true })),
  )
  expect(await merge(building, [{ key: 'zed', value: { age: 30 } }])).toMatchObject(refusal(/30 for both/))
})

test('no sweep commits beside a merge, however slow its input is', async () => {
  const path = await storeOf2020(fillUsers)
  vi.useFakeTimers({ toFake: ['setInterval'] })
  onTestFinished(() => vi.useRealTimers())
  async function* input() {
    yield Buffer.from('{"table":"users","key":"cat","value":1}\n')
    vi.advanceTimersByTime(2000)
    for (let turn = 0; turn < 10; turn++) await setImmediate()
  }
  await outputOf(['import', '-', path, '--merge'], { input })
  expect(jsonLines(await outputOf(['history', path, 'cat', '--table', 'users', '--json']))).toMatchObject([
    { commitTs: 6 },
    { value: 1 },
  ])
})
