import { cpSync, mkdirSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { verify } from '../../src/index.js'
import { indexEntry } from '../../src/mvcc/history/commit-index.js'
import { Version } from '../../src/mvcc/version.js'
import { entryAt } from '../../src/mvcc/versions/tree/page.js'
import { PageBuilder } from '../../src/mvcc/versions/tree/page-builder.js'
import { summarize } from '../../src/mvcc/versions/tree/page-summary.js'
import { buildStore } from '../../src/recovery/create.js'
import { freshFacts } from '../../src/recovery/store-builder.js'
import { Findings } from '../../src/recovery/verify/findings.js'
import { dataFault, indexFault, versionsOf } from '../../src/recovery/verify/page-check.js'
import { MemoryCheckpoints } from '../../src/storage/pages/checkpoint-store.js'
import { scratchDirectory } from '../support/scratch.js'
import { dumpOf, errorOf, storePath, tinyEnvironment } from '../support/stores.js'
import { copyOf, flip, layoutOf, logOf, pageFiles } from './repair/files.js'
import { crashedSample, sampleStore } from './repair/samples.js'

const placesOf = ({ problems }) => problems.map(({ message: _, ...place }) => place)

test('passes a sound store, crashed or closed, and counts its versions', async () => {
  const { db, live, path } = await sampleStore({ logged: 40 })
  await db.close()
  const sound = { ok: true, problems: [], notes: [], versions: 280 }
  expect([await verify(path), await verify(live)]).toEqual([sound, sound])
})

test('names every damaged page and frame in one run', async () => {
  const { path } = await crashedSample({ logged: 60 })
  const { root, data, commitData, spoil } = await layoutOf(path)
  const ids = [data[0].id, data[2].id, root.versions.at(-1).id, commitData.at(-1).id]
  const pages = ids.map((page) => ({ file: spoil(page), page }))
  const [first, second] = await logOf(path)
  const frames = [
    { file: first.file, offset: first.frames[3].offset },
    { file: first.file, offset: first.frames.at(-1).offset },
    { file: second.file, offset: 0 },
  ]
  flip(first.file, frames[0].offset + 2)
  flip(first.file, first.end - 1)
  flip(second.file, 42)
  // With the next segment's start gone, nothing vouches for the last frame of the first.
  expect(placesOf(await verify(path))).toEqual([...pages, frames[0], frames[2]])
  flip(second.file, 42)
  expect(placesOf(await verify(path))).toEqual([...pages, frames[0], frames[1]])
})

test('reports missing segments', async () => {
  const { path } = await crashedSample({ logged: 80 })
  const segments = await logOf(path)
  const gone = [segments[0].file, segments.at(-1).file]
  for (const file of gone) rmSync(file)
  expect(placesOf(await verify(path))).toEqual(gone.map((file) => ({ file })))
})

test('takes a torn tail for a note', async () => {
  const { path } = await crashedSample({ logged: 5 })
  const [{ file, end }] = await logOf(path)
  truncateSync(file, end - 3)
  expect(await verify(path)).toMatchObject({
    ok: true,
    notes: [expect.stringMatching(/torn/)],
    versions: 244,
  })
})

test('takes damage to a page that is already replaced for a note', async () => {
  const { path } = await crashedSample()
  const file = (await layoutOf(path)).spoil(1)
  expect(await verify(path)).toMatchObject({ ok: true, notes: [expect.stringContaining(file)] })
})

test.each([
  ['MVCCDB', (file) => flip(file, 20)],
  ['MVCCDB', rmSync],
  ['pages/CURRENT', rmSync],
])('goes on to the pages and the log without a sound %s', async (name, damage) => {
  const { path } = await crashedSample({ logged: 5 })
  const { data, spoil } = await layoutOf(path)
  const [{ file, frames }] = await logOf(path)
  spoil(data[3].id)
  flip(file, frames[2].offset)
  damage(join(path, name))
  expect((await verify(path)).problems).toMatchObject([
    { file: join(path, name) },
    { page: data[3].id },
    { file, offset: frames[2].offset },
  ])
})

test('fails an older manifest, and a MANIFEST of LevelDB that is cut short', async () => {
  const { path, older } = await sampleStore()
  const cut = copyOf(path)
  cpSync(join(older, 'MVCCDB'), join(path, 'MVCCDB'))
  truncateSync(pageFiles(cut, /^MANIFEST/)[0], 50)
  expect([(await verify(path)).ok, (await verify(cut)).ok]).toEqual([false, false])
})

describe('a store whose checksums are all right', () => {
  const at = (key, ts, time = 5) => ({ key, ts, time })
  test.each([
    ['keys out of order', [at('b', 1), at('a', 2)], undefined, /out of order/],
    ['a chain out of order', [at('a', 2), at('a', 1)], undefined, /out of order/],
    ['a version past the oracle', [at('a', 10)], [], /version at 10, after/],
    ['a write that the index lacks', [at('a', 1), at('b', 2)], [at('a', 1)], /commit index/],
    ['swapped timestamps', [at('a', 1), at('b', 2)], [at('a', 2), at('b', 1)], /commit index/],
    ['an indexed commit past the oracle', [], [at('a', 10)], /names commit 10/],
    ['times that run backwards', [at('a', 1, 5), at('b', 2, 4)], undefined, /time/],
  ])('fails for %s', async (_, versions, entries, message) => {
    const { directory, lock } = await buildStore(tinyEnvironment, storePath(), async (builder) => {
      for (const { key, ts } of versions) builder.addVersion(Version.of(key, ts, 'value'))
      for (const entry of entries ?? versions) builder.addIndexEntry(indexEntry(entry, entry.key))
      return { ...freshFacts(0), lastTs: 9, lastCommit: { ts: 9, time: 5 } }
    })
    await lock.release()
    expect((await verify(directory)).problems).toMatchObject([
      { page: expect.any(Number), message: expect.stringMatching(message) },
    ])
  })
})

describe('the check of one page', () => {
  function soundPage() {
    const refs = []
    const builder = new PageBuilder(new MemoryCheckpoints(), { pageBytes: 4096 }, (ref) => refs.push(ref))
    builder.add(Version.of('ka', 1, 'x'), 3)
    builder.add(Version.of('ka', 3, undefined), Infinity)
    builder.add(Version.of('kb', 2, 'y'), Infinity)
    builder.flush()
    return { page: refs[0].content, ref: { ...refs[0] }, following: { key: 'kc', ts: 1 } }
  }
  const faultOf = ({ page, ref, following }) => dataFault(page, versionsOf(page), ref, following)

  test.each([
    ['a head', ({ page }) => page[12]++, /head for entry 1/],
    ['the prefix length', ({ page }) => page[4]++, /head/],
    ['a lost CONTINUES', ({ page }) => page.fill(0, entryAt(page, 0) + 2, entryAt(page, 0) + 3), /flags/],
    ['a tombstone with a value', ({ page }) => page[entryAt(page, 2) + 2]++, /value/],
    [
      'a chain that goes on unmarked',
      (parts) => Object.assign(parts.following, { key: 'kb', ts: 5 }),
      /flags/,
    ],
    ['an overlap with the next page', (parts) => Object.assign(parts.following, { key: 'ka' }), /order/],
    ...['bytes', 'versions', 'collectTs', 'purgeTs', 'minTs', 'maxTs', 'keys', 'liveKeys', 'liveBytes'].map(
      (name) => [name, ({ ref }) => ref[name]++, name],
    ),
  ])('finds %s', (_, spoil, message) => {
    const parts = soundPage()
    expect(faultOf(parts)).toBeUndefined()
    spoil(parts)
    expect(faultOf(parts)).toMatch(message)
  })

  test('finds children that are out of order or do not add up', () => {
    const { ref } = soundPage()
    const children = [ref, { ...ref, key: 'm' }]
    const summary = summarize(children)
    expect(indexFault(children, summary, { key: 'n', ts: 1 })).toBeUndefined()
    expect(indexFault(children, summary, { key: 'l', ts: 1 })).toMatch(/order/)
    expect(indexFault(children, { ...summary, versions: 5 }, undefined)).toMatch(/versions 6/)
  })
})

test('lists at most 1,000 problems, and counts the rest', () => {
  const findings = new Findings()
  for (let page = 0; page < 1002; page++) findings.add({ file: 'f', page, message: 'lost' })
  expect([findings.problems.length, findings.notes]).toEqual([1000, ['2 more problems are not listed.']])
})

test('checks a dump file, and gives the offset of its fault', async () => {
  const dump = await dumpOf((await sampleStore()).db)
  const file = join(scratchDirectory(), 'store.dump')
  writeFileSync(file, dump)
  expect(await verify(file)).toEqual({ ok: true, problems: [], notes: [], versions: 240 })
  truncateSync(file, dump.length - 1)
  expect(await verify(file)).toMatchObject({
    ok: false,
    problems: [{ file, offset: dump.length - 1, message: expect.stringMatching(/cut short/) }],
  })
})

test('throws when there is nothing it can check', async () => {
  const foreign = scratchDirectory()
  mkdirSync(join(foreign, 'pages', 'about'), { recursive: true })
  const { live } = await sampleStore()
  for (const [path, code] of [
    [storePath(), 'MVCC_NOT_FOUND'],
    [scratchDirectory(), 'MVCC_NOT_FOUND'],
    [foreign, 'MVCC_INVALID_ARGUMENT'],
    [undefined, 'MVCC_INVALID_ARGUMENT'],
    [Object.create(null), 'MVCC_INVALID_ARGUMENT'],
    ['a\0b', 'MVCC_INVALID_ARGUMENT'],
    [live, 'MVCC_LOCKED'],
  ]) {
    expect((await errorOf(() => verify(path))).code).toBe(code)
  }
})
