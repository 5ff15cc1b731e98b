/** This code beside release 0.1.0, which is built from the repository's history. */
import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { isDeepStrictEqual } from 'node:util'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { salvage, verify } from '../../src/index.js'
import { readFiles } from '../../tools/crash/real/files.js'
import { contentsOf } from '../fixtures/contents.mjs'
import { copyOf, filesOf } from '../recovery/repair/files.js'
import { copyOfFixture, expectedOf } from '../recovery/repair/fixtures.js'
import { scratchDirectory } from '../support/scratch.js'
import { dumpOf, openAt, storePath } from '../support/stores.js'

const ROOT = join(import.meta.dirname, '../..')
const RELEASE_COMMIT = '4ab3ac00c09135882e046f2eeed5c80652b24bf1'

let checkout = ''
let release = {}

beforeAll(async () => {
  checkout = mkdtempSync(join(tmpdir(), 'mvccdb-release-'))
  const archive = join(checkout, 'release.tar')
  const files = ['src', 'package.json', 'tsconfig.json']
  execFileSync('git', ['archive', '--output', archive, RELEASE_COMMIT, ...files], { cwd: ROOT })
  execFileSync('tar', ['-xf', archive], { cwd: checkout })
  symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'), 'junction')
  execFileSync('npm', ['run', 'build'], { cwd: checkout })
  release = await import(pathToFileURL(join(checkout, 'dist/src/index.js')).href)
})

afterAll(() => rmSync(checkout, { recursive: true, force: true }))

async function expectRefused(path) {
  const [before, outside] = [readFiles(path), scratchDirectory()]
  const attempts = [release.open, release.verify, (from) => release.salvage(from, join(outside, 'to'))]
  for (const attempt of attempts) {
    await expect(attempt(path)).rejects.toMatchObject({ code: 'MVCC_UNSUPPORTED_FORMAT' })
  }
  expect(isDeepStrictEqual(readFiles(path), before)).toBe(true)
  expect(filesOf(outside)).toEqual([])
}

test.each(['closed', 'crashed', 'mixed-segments', 'mixed-pages'])(
  'the release refuses format-2/%s, and changes no file',
  (name) => expectRefused(copyOfFixture(`format-2/${name}`)),
)

test('the release still opens a store that was only read', async () => {
  const path = copyOfFixture('format-1/closed')
  const db = await openAt(path)
  await contentsOf(db)
  await db.close()
  const old = await release.open(path)
  expect(await contentsOf(old).finally(() => old.close())).toEqual(expectedOf('format-1/closed'))
})

test('what the release writes opens, closed or crashed, and is refused by it once written to', async () => {
  const closed = storePath()
  const old = await release.open(closed, { retain: 'all' })
  for (let round = 0; round < 3; round++) {
    await old.checkpoint()
    await old.transaction((transaction) => {
      for (let at = round; at < 3000; at += round + 1) {
        if (at % 7 === round) transaction.delete(`key-${at}`)
        else transaction.put(`key-${at}`, { round, text: 'x'.repeat(at % 500 === 0 ? 300_000 : at % 90) })
      }
    })
  }
  const [dump, entries, crashed] = [await dumpOf(old), [...old.scan()], copyOf(closed)]
  await old.close()

  for (const path of [closed, crashed]) {
    expect((await verify(path)).problems).toEqual([])
    expect((await salvage(path, storePath())).complete).toBe(true)
    const db = await openAt(path)
    expect((await dumpOf(db)).equals(dump)).toBe(true)
    expect(db.count()).toBe(entries.length)
    // Beside large values, so that their pages are rewritten.
    for (const key of ['key-500+', 'key-1000+']) await db.put(key, 1)
    await db.gc()
    expect([...db.scan()].filter(({ key }) => !key.endsWith('+'))).toEqual(entries)
    await db.close()
    expect((await verify(path)).problems).toEqual([])
    await expectRefused(path)
  }
})
