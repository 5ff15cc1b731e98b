/** Stores that an earlier release wrote. If one stops opening, so do users' stores: fix the code, not the fixture. */
import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { unpack } from 'msgpackr'
import { describe, expect, test } from 'vitest'
import { salvage, verify } from '../../src/index.js'
import { readFiles } from '../../tools/crash/real/files.js'
import { contentsOf } from '../fixtures/contents.mjs'
import { derivedContentsOf, derivedRowsOf, NOW } from '../fixtures/derived.mjs'
import { errorOf, openAt, storePath, tinyEnvironment } from '../support/stores.js'
import { layoutOf, logOf } from './repair/files.js'
import { copyOfFixture, expectedOf, FIXTURES } from './repair/fixtures.js'
import { openStill, salvaged, stillEnvironment } from './repair/indexed.js'

describe.each([
  ['format-1/closed', 16],
  ['format-1/crashed', 27],
  // Its last flush failed in silence, so its root is only in LevelDB's log.
  ['format-1/unflushed', 19],
  ['format-2/closed', 16],
  ['format-2/crashed', 27],
  ['format-2/mixed-segments', 31],
  ['format-2/mixed-pages', 24],
  ['format-2/recent-tree', 26],
])('%s', (name, count) => {
  const expected = expectedOf(name)

  test('opens with its contents, and takes new commits', async () => {
    const path = copyOfFixture(name)
    const db = await openAt(path)
    expect(db.get('count')).toBe(count)
    expect(await contentsOf(db)).toEqual(expected)
    expect(db.checkInvariants()).toEqual([])
    await db.table('new').put('key', 'value')
    await db.close()
    expect((await verify(path)).problems).toEqual([])

    const reopened = await openAt(path, { preload: true })
    expect(await contentsOf(reopened)).toEqual({ ...expected, nextTs: reopened.nextTs })
    expect(reopened.table('new').get('key')).toBe('value')
  })

  test('passes verify, and is salvaged whole without its index pages', async () => {
    const [path, target] = [copyOfFixture(name), storePath()]
    expect((await verify(path)).problems).toEqual([])
    const { root, spoil } = await layoutOf(path)
    for (const { id } of [...root.versions, ...root.recent, ...root.commits]) spoil(id)
    expect((await verify(path)).ok).toBe(false)
    expect((await salvage(path, target)).complete).toBe(true)
    expect(await contentsOf(await openAt(target))).toEqual(expected)
  })

  test('is salvaged whole without its root', async () => {
    const [path, target] = [copyOfFixture(name), storePath()]
    const { manifest, spoil } = await layoutOf(path)
    spoil(manifest.rootId)
    expect((await salvage(path, target)).lostRanges).toEqual([])
    const db = await openAt(target)
    expect([...db.scan()]).toEqual(expected.root.entries)
    for (const { key, versions } of expected.root.histories) expect([...db.history(key)]).toEqual(versions)
  })
})

test.each(['format-1/crashed', 'format-2/crashed'])(
  '%s has several segments and a torn tail',
  async (name) => {
    expect(readdirSync(join(FIXTURES, name, 'wal')).length).toBeGreaterThan(2)
    const { recovery } = (await openAt(copyOfFixture(name))).stats()
    expect(recovery).toMatchObject({ crashed: true, replayedCommits: 11 })
    expect(recovery.discardedBytes).toBeGreaterThan(0)
  },
)

test('the mixed stores have both formats, and large values', async () => {
  const segments = await logOf(copyOfFixture('format-2/mixed-segments'))
  expect(new Set(segments.map(({ bytes }) => bytes.readUInt16LE(12)))).toEqual(new Set([1, 2]))
  const { data, values, formatOf } = await layoutOf(copyOfFixture('format-2/mixed-pages'))
  expect(new Set(data.map(({ id }) => formatOf(id)))).toEqual(new Set([1, 2]))
  expect(values.length).toBeGreaterThan(0)
})

test('the recent tree of its fixture has several index pages, deletes and large values', async () => {
  const { root, values } = await layoutOf(copyOfFixture('format-2/recent-tree'))
  expect(root.recent.length).toBeGreaterThan(1)
  expect(root.recent.some(({ purgeTs }) => purgeTs < Infinity)).toBe(true)
  expect(values.some(({ ts }) => root.versions.every(({ maxTs }) => maxTs < ts))).toBe(true)
})

describe('format-2/collected', () => {
  const { closedAt, deletes } = expectedOf('format-2/collected')

  test('has purge marks, which refuse only the positions that missed a delete', async () => {
    const path = copyOfFixture('format-2/collected')
    expect((await verify(path)).problems).toEqual([])
    const db = await openAt(path, {}, { ...tinyEnvironment, now: () => closedAt })
    expect(db.stats().oldestTs).toBe(deletes.table)
    for (const [keyspace, range, ts] of [
      [db, { lte: '' }, deletes.empty],
      [db, { prefix: 'a key' }, deletes.root],
      [db.table('deleted'), {}, deletes.table],
    ]) {
      const { code } = await errorOf(() => keyspace.changes({ after: ts - 1, range }))
      expect(code).toBe('MVCC_SNAPSHOT_TOO_OLD')
      await keyspace.changes({ after: ts, range }).return()
    }
    await db.table('quiet').changes({ after: 0 }).return()
  })

  test.each([
    [599, ['first', 'second', 'third']],
    [600, ['second', 'third']],
    [1600, ['third']],
  ])('has clock notes, so that %i ms later it keeps %j', async (laterMs, kept) => {
    const environment = { ...tinyEnvironment, now: () => closedAt + laterMs }
    const db = await openAt(copyOfFixture('format-2/collected'), {}, environment)
    await db.gc()
    expect([...db.history('clock')].map(({ value }) => value)).toEqual(kept)
  })
})

describe.each(['format-2/indexes-closed', 'format-2/indexes-crashed'])('%s', (name) => {
  const environment = { ...stillEnvironment, now: () => NOW }
  const expected = expectedOf(name)
  const expectBuilt = ({ users }) => {
    const byAge = [...users.scan()].sort((a, b) => a.value.age - b.value.age)
    expect([...users.index('age').keys()]).toEqual(byAge.map(({ key }) => key))
  }

  test('opens with its indexes and deadlines, and goes on with its build and its sweep', async () => {
    const path = copyOfFixture(name)
    expect((await verify(path)).problems).toEqual([])
    const opened = await openStill(path, {}, environment)
    const { db, store, users } = opened
    expect(db.stats().recovery.crashed).toBe(name.endsWith('crashed'))
    expect(derivedContentsOf(db)).toEqual(expected)
    expect(users.indexes()[0]).toMatchObject({ name: 'age', state: 'building' })
    await store.doChores()
    expectBuilt(opened)
    expect([...users.history('user-12')]).toHaveLength(2)
    expect((await errorOf(() => users.put('other', { email: '11@example.com' }))).code).toBe(
      'MVCC_CONSTRAINT',
    )
    expect(db.checkInvariants()).toEqual([])
  })

  test('is salvaged whole without its root', async () => {
    const path = copyOfFixture(name)
    const { manifest, spoil } = await layoutOf(path)
    spoil(manifest.rootId)
    const copy = await salvaged(path, false, environment)
    expect(copy.report.complete).toBe(true)
    expectBuilt(copy)
    const rowsOf = ({ rows }) => rows
    expect([copy.db, copy.users].map((keyspace) => derivedRowsOf(keyspace))).toEqual(
      expected.keyspaces.map(rowsOf),
    )
  })
})

test('the reader in docs/format.md finds the versions of both trees', async () => {
  const manual = readFileSync(new URL('../../docs/format.md', import.meta.url), 'utf8')
  const reader = manual.slice(manual.indexOf('const found = []'), manual.lastIndexOf('assert.deepEqual'))
  const path = copyOfFixture('format-2/recent-tree').replaceAll('\\', '/')
  const body = `return (async () => { ${reader.replaceAll('./copy', path)}; return found })()`
  const found = await new Function('readFileSync', 'Level', 'unpack', body)(readFileSync, Level, unpack)
  const { versions } = expectedOf('format-2/recent-tree').root.histories.find(({ key }) => key === 'count')
  const stamps = found.filter(([, key]) => key === 'count').map(([ts]) => ts)
  expect(stamps).toEqual(versions.map(({ commitTs }) => commitTs))
})

test('the generator refuses to overwrite fixtures', () => {
  const before = readFiles(FIXTURES)
  const { status, stderr } = spawnSync(process.execPath, [join(FIXTURES, 'generate.mjs')], {
    encoding: 'utf8',
  })
  expect([status, stderr]).toEqual([1, expect.stringContaining('never overwritten')])
  expect(readFiles(FIXTURES)).toEqual(before)
})
