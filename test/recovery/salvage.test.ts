import {
  cpSync,
  existsSync,
  mkdirSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
} from 'node:fs'
import { basename, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { salvage, verify } from '../../src/index.js'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { dumpOf, errorOf, openAt, storePath, tinyEnvironment } from '../support/stores.js'
import { copyOf, flip, imageOf, layoutOf, logOf, pageFiles } from './repair/files.js'
import {
  crashedSample,
  feedOf,
  isLost,
  keyAt,
  range,
  sampleStore,
  stateOf,
  writeAll,
} from './repair/samples.js'

async function salvaged(path, options) {
  const target = storePath()
  const report = await salvage(path, target, options)
  expect(await verify(target)).toMatchObject({ problems: [], versions: report.versions })
  const db = await openAt(target)
  return { report, db, state: stateOf(db) }
}

const only = (state, keep) => Object.fromEntries(Object.entries(state).filter(([key]) => keep(key)))
const textOf = ({ gte, lte }) => [gte, lte].map((bound) => bound && Buffer.from(bound).toString())

test('copies a sound store whole, with its history, feed and settings', async () => {
  const source = await sampleStore({ logged: 30 })
  await source.db.table('numbers', { keyEncoding: 'tuple' }).put([1], 'one')
  const { report, db } = await salvaged(copyOf(source.live))
  expect(report).toEqual({
    complete: true,
    lostRanges: [],
    lostCommits: [],
    problems: [],
    notes: [],
    versions: 271,
    oldestTs: 0,
    nextTs: source.db.nextTs,
  })
  expect((await dumpOf(db)).equals(await dumpOf(source.db))).toBe(true)
  expect([db.stats().retain, db.table('numbers').get([1])]).toEqual(['all', 'one'])
  expect(await feedOf(db, 0)).toEqual(await feedOf(source.db, 0))
})

describe('loses nothing', () => {
  test.each([
    ['without CURRENT', (path) => rmSync(join(path, 'pages/CURRENT'))],
    ['with a MANIFEST cut short', (path) => truncateSync(pageFiles(path, /^MANIFEST/)[0], 50)],
    [
      'with the index of every table cut off',
      (path) => pageFiles(path, /ldb$/).map((file) => truncateSync(file, statSync(file).size - 60)),
    ],
    [
      'with its tables only in the guard of a killed open',
      (path) => {
        const guard = join(path, 'pages/guard-killed')
        mkdirSync(guard)
        for (const file of pageFiles(path, /ldb$/)) renameSync(file, join(guard, basename(file)))
      },
    ],
    [
      'with every index page lost',
      async (path) => {
        const { root, spoil } = await layoutOf(path)
        for (const { id } of [...root.versions, ...root.commits]) spoil(id)
      },
    ],
    [
      'with the first frame of the log lost, which holds no commit',
      async (path) => flip((await logOf(path))[0].file, 0),
    ],
  ])('%s', async (_, damage) => {
    const source = await crashedSample({ logged: 3 })
    await damage(source.path)
    const { report, db } = await salvaged(source.path)
    expect(report).toMatchObject({ complete: true, oldestTs: 0 })
    expect((await dumpOf(db)).equals(source.dump)).toBe(true)
  })

  test("of pages that are only in LevelDB's log, split across its blocks", async () => {
    const noFlush = { settle: async () => {}, remove: async () => {}, reclaim: async () => {} }
    const openPages = async (...args) => Object.assign(await nodeDisk.openPages(...args), noFlush)
    const live = storePath()
    const source = await openAt(live, {}, { ...defaultEnvironment, disk: { ...nodeDisk, openPages } })
    await writeAll(source, range(200), 'x'.repeat(1000))
    await source.put('large', 'y'.repeat(100_000))
    await source.checkpoint()
    const path = copyOf(live)
    expect(statSync(pageFiles(path, /\.log$/)[0]).size).toBeGreaterThan(300_000)
    const { report, state } = await salvaged(path)
    expect([report.complete, state]).toEqual([true, stateOf(source)])
  })

  test('but old snapshots with a page of the commit index lost', async () => {
    const source = await sampleStore({ logged: 3 })
    const { commitData, spoil } = await layoutOf(source.path)
    spoil(commitData[0].id)
    const { report, db, state } = await salvaged(source.path)
    expect([report.complete, report.oldestTs, state]).toEqual([true, commitData[0].ts, source.state])
    expect(await feedOf(db, report.oldestTs)).toEqual(await feedOf(source.db, report.oldestTs))
  })
})

describe('a lost data page', () => {
  test('costs its range of keys, and the replaced page does not stand in for it', async () => {
    const source = await crashedSample({ retain: 0 })
    const { data, spoil } = await layoutOf(source.path)
    const file = spoil(data[4].id)
    const { report, db, state } = await salvaged(source.path)
    expect(report).toMatchObject({ complete: false, lostCommits: [], problems: [{ file, page: data[4].id }] })
    expect(report.lostRanges.map(textOf)).toEqual([[data[4].key, data[5].key]])
    expect(state).toEqual(only(source.state, (key) => key < data[4].key || key >= data[5].key))
    expect(db.nextTs).toBe(source.nextTs)

    const guessed = await salvaged(source.path, { bestEffort: true })
    expect(guessed.report.lostRanges).toEqual(report.lostRanges)
    const isSafe = (key) => !isLost(report, key)
    expect(only(guessed.state, isSafe)).toEqual(only(source.state, isSafe))
  })

  test('takes with it the older versions of a chain whose end it held', async () => {
    const live = storePath()
    const source = await openAt(live, { retain: 'all' }, tinyEnvironment)
    await Promise.all(range(40).map((number) => source.put('chain', number)))
    await source.close()
    const [middle, end] = [copyOf(live), copyOf(live)]
    for (const [path, at] of [
      [middle, 1],
      [end, -1],
    ]) {
      const { data, spoil } = await layoutOf(path)
      spoil(data.at(at).id)
    }
    const kept = await salvaged(middle)
    expect([kept.state, kept.report.lostRanges.map(textOf)]).toEqual([{ chain: 39 }, [['chain', 'chain']]])
    expect((await errorOf(() => kept.db.begin({ asOf: 39 }))).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
    const dropped = await salvaged(end)
    expect([dropped.state, dropped.report.lostRanges.map(textOf)]).toEqual([{}, [['chain', undefined]]])
    expect((await salvaged(end, { bestEffort: true })).state.chain).toBeLessThan(39)
  })

  test('and its index page cost the range of the index page', async () => {
    const source = await crashedSample({ retain: 0 })
    const { root, data, spoil } = await layoutOf(source.path)
    spoil(root.versions[0].id)
    spoil(data[1].id)
    const { report, state } = await salvaged(source.path)
    expect(report.lostRanges.map(textOf)).toEqual([[keyAt(0), root.versions[1].key]])
    expect(state).toEqual(only(source.state, (key) => key >= root.versions[1].key))
    const guessed = await salvaged(source.path, { bestEffort: true })
    expect(guessed.state).toMatchObject(only(source.state, (key) => key < data[1].key || key >= data[2].key))
  })
})

describe('a lost frame', () => {
  async function withGap() {
    const source = await crashedSample({ logged: 10 })
    const [{ file, frames }] = await logOf(source.path)
    flip(file, frames[4].end - 1)
    return source
  }

  test('ends the commits that are kept, and no old position is taken for one in the new store', async () => {
    const { path, stamps, checkpointed, state: latest } = await withGap()
    const { report, db, state } = await salvaged(path)
    expect(report).toMatchObject({ complete: false, lostRanges: [], notes: [expect.stringMatching(/: 6\./)] })
    expect(report.lostCommits).toEqual([{ afterTs: stamps[2] }])
    expect(state).toEqual({ ...checkpointed, ...only(latest, (key) => key < keyAt(3)) })
    expect(db.nextTs).toBeGreaterThan(stamps.at(-1))
    for (const ts of [stamps[3], stamps.at(-1)]) {
      expect((await errorOf(() => db.begin({ asOf: ts }))).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
      expect((await errorOf(() => db.changes({ after: ts }).next())).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
    }
    expect([...db.history(keyAt(0))]).toHaveLength(3)
  })

  test('costs only its own commits with bestEffort', async () => {
    const { path, stamps, state: latest } = await withGap()
    const { report, state } = await salvaged(path, { bestEffort: true })
    expect(report.lostCommits).toEqual([{ afterTs: stamps[2], beforeTs: stamps[4] }])
    expect(state).toEqual({ ...latest, [keyAt(3)]: 'new 3' })
  })
})

describe('a lost root', () => {
  test.each(['all', 0])('is worked out from the one before, with retain %s', async (retain) => {
    const source = await sampleStore({ logged: 3, retain })
    await source.db.checkpoint()
    const path = copyOf(source.live)
    const { manifest, spoil } = await layoutOf(path)
    spoil(manifest.rootId)
    const { report, db, state } = await salvaged(path)
    expect(report).toMatchObject({ complete: true, problems: [{ page: manifest.rootId }] })
    expect([state, db.stats().retain]).toEqual([source.state, 'all'])
    expect(report.oldestTs).toBeGreaterThanOrEqual(source.db.nextTs)
  })

  test('gives way to an older one when its list of replaced pages is lost too', async () => {
    const source = await sampleStore({ logged: 3 })
    const { manifest, spoil } = await layoutOf(source.path)
    spoil(manifest.rootId)
    spoil(manifest.rootId - 1)
    const { report, state } = await salvaged(source.path)
    expect([report.lostRanges, report.lostCommits]).toEqual([[], [{ afterTs: 2 }]])
    expect(state).toEqual(stateOf(await openAt(source.older)))
    const guessed = await salvaged(source.path, { bestEffort: true })
    expect([guessed.report.lostRanges.map(textOf), guessed.state]).toEqual([[['', undefined]], source.state])
  })
})

test.each([
  ['missing', ({ path }) => rmSync(join(path, 'MVCCDB'))],
  ['damaged', ({ path }) => flip(join(path, 'MVCCDB'), 30)],
  ['an older copy', ({ path, older }) => cpSync(join(older, 'MVCCDB'), join(path, 'MVCCDB'))],
])('keeps all it finds when the manifest is %s, and says what it cannot rule out', async (_, damage) => {
  const source = await sampleStore({ logged: 3 })
  damage(source)
  const { report, state } = await salvaged(source.path)
  expect([state, report.lostRanges]).toEqual([source.state, []])
  expect(report.lostCommits).toEqual([
    { afterTs: 4, beforeTs: source.stamps[0] },
    { afterTs: source.stamps[2] },
  ])
  expect(report.problems).toContainEqual(expect.objectContaining({ file: join(source.path, 'MVCCDB') }))
})

test('keeps the log when the manifest and every page are gone', async () => {
  const source = await crashedSample({ logged: 2 })
  for (const name of ['MVCCDB', 'pages']) rmSync(join(source.path, name), { recursive: true })
  const { report, state } = await salvaged(source.path)
  expect(report.lostRanges.map(textOf)).toEqual([['', undefined]])
  expect(state).toEqual(only(source.state, (key) => key < keyAt(2)))
})

test('refuses what it must not do, and makes nothing', async () => {
  const { path, live, older } = await sampleStore()
  const [target, link] = [storePath(), storePath()]
  symlinkSync(path, link)
  const images = [imageOf(path), imageOf(older)]
  for (const [args, code] of [
    [[path, path], 'MVCC_INVALID_ARGUMENT'],
    [[path, join(link, 'inside')], 'MVCC_INVALID_ARGUMENT'],
    [[path, older], 'MVCC_INVALID_ARGUMENT'],
    [[path], 'MVCC_INVALID_ARGUMENT'],
    [[Object.create(null), target], 'MVCC_INVALID_ARGUMENT'],
    [[path, target, { force: true }], 'MVCC_INVALID_ARGUMENT'],
    [[path, target, { bestEffort: 'yes' }], 'MVCC_INVALID_ARGUMENT'],
    [[storePath(), target], 'MVCC_NOT_FOUND'],
    [[live, target], 'MVCC_LOCKED'],
  ]) {
    expect((await errorOf(() => salvage(...args))).code).toBe(code)
  }
  expect([existsSync(target), imageOf(path), imageOf(older)]).toEqual([false, ...images])
})
