import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { loadIn } from '../../src/api/open.js'
import { load, open } from '../../src/index.js'
import { encodeDump, uint32, uint64 } from '../support/naive-store.js'
import { scratchDirectory } from '../support/scratch.js'
import { dumpOf, errorOf, openAt, PLACES, storePath, tinyEnvironment } from '../support/stores.js'

const at = (ts, value) => ({ ts, value })
const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' }

async function loadAt(dump, path, options) {
  const db = await loadIn(tinyEnvironment, dump, path, options)
  onTestFinished(() => db.close())
  return db
}

async function* inChunks(bytes, size) {
  // One buffer for every chunk, as a careful producer would.
  const reused = Buffer.alloc(size)
  for (let start = 0; start < bytes.length; start += size)
    yield reused.subarray(0, bytes.copy(reused, 0, start))
}

const SOUND = {
  'an empty store': [1, []],
  'an empty store that has had transactions': [77, []],
  tombstones: [
    9,
    [
      ['a', [at(2, 'x'), at(4), at(6, 'y')]],
      ['b', [at(3)]],
    ],
  ],
  'an empty key and an empty value': [5, [['', [at(1, ''), at(2), at(4, '')]]]],
  'keys that are not UTF-8': [
    4,
    ['\0', '\x80', '\xc3\x28', '\xff', '\xff\xff'].map((key) => [key, [at(3, key)]]),
  ],
  'timestamps above 2^32': [2 ** 52, [['k', [at(2 ** 32 - 1, 'a'), at(2 ** 32, 'b'), at(2 ** 51 + 1, 'c')]]]],
  'a long chain': [
    2000,
    [
      ['k', Array.from({ length: 1000 }, (_, i) => at(i + 1, `v${i}`))],
      ['l', [at(1, '')]],
    ],
  ],
  'the longest key and a large value': [
    3,
    [['k'.repeat(16_384), [at(1, 'v'.repeat(2_000_000)), at(2, 'w')]]],
  ],
}

describe.each(PLACES)('load %s', (place) => {
  const newPath = () => (place === 'on disk' ? storePath() : undefined)

  test.each(Object.entries(SOUND))(
    'gives the same bytes and resumes next_ts: %s',
    async (_, [nextTs, chains]) => {
      const dump = encodeDump(nextTs, chains)
      const path = newPath()
      let db = await loadAt(dump, path)
      expect((await dumpOf(db)).equals(dump)).toBe(true)
      if (path !== undefined) {
        await db.close()
        db = await openAt(path, BINARY)
        expect((await dumpOf(db)).equals(dump)).toBe(true)
      }
      expect(db.checkInvariants()).toEqual([])
      expect(db.begin().startTs).toBe(nextTs)
    },
  )

  test('refuses asOf below next_ts - 1, unless the history is vouched for', async () => {
    const dump = encodeDump(...SOUND.tombstones)
    const db = await loadAt(dump, newPath())
    expect((await errorOf(() => db.begin({ asOf: 7 }))).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
    expect(db.begin({ asOf: 8 }).get(Buffer.from('a'))).toEqual(Buffer.from('y'))
    const whole = await loadAt(dump, newPath(), {
      completeHistory: true,
      keyEncoding: 'utf8',
      valueEncoding: 'utf8',
    })
    expect([1, 2, 4, 6].map((asOf) => whole.begin({ asOf }).get('a'))).toEqual([
      undefined,
      'x',
      undefined,
      'y',
    ])
  })
})

test('a dump loads from chunks of any size, and from a file', async () => {
  const dump = encodeDump(...SOUND.tombstones)
  const file = join(scratchDirectory(), 'dump')
  writeFileSync(file, dump)
  for (const source of [inChunks(dump, 1), inChunks(dump, 7), file]) {
    expect(await dumpOf(await loadAt(source))).toEqual(dump)
  }
})

test('a dump is of the moment it was asked for, whatever happens while it is read', async () => {
  const db = await openAt(storePath(), { retain: 'all', valueEncoding: 'utf8' }, tinyEnvironment)
  const writeAll = (value) =>
    db.transaction((tx) => [...Array(300).keys()].map((i) => tx.put(`k${i}`, value)))
  for (const letter of 'ab') await writeAll(letter.repeat(500))
  const expected = await dumpOf(db)
  const chunks = []
  const dump = db.dump()
  await writeAll('later')
  for await (const chunk of dump) {
    chunks.push(chunk)
    await writeAll('later still')
    await db.gc(Infinity)
  }
  expect(chunks.length).toBeGreaterThan(3)
  expect(Buffer.concat(chunks).equals(expected)).toBe(true)
  expect(db.stats().openSnapshots).toBe(0)
})

test('the last timestamp can be loaded, and none is given out after it', async () => {
  const db = await loadAt(encodeDump(2 ** 53 - 2, []))
  expect(await db.put(Buffer.of(1), Buffer.of(2))).toBe(2 ** 53 - 2)
  expect((await errorOf(() => db.begin())).code).toBe('MVCC_LIMIT')
  expect((await loadAt(await dumpOf(db))).nextTs).toBe(2 ** 53 - 1)
})

describe('a malformed dump is refused with its offset and cause, and leaves nothing behind', () => {
  const sound = encodeDump(5, [['a', [at(1, 'x')]]])
  const patched = (offset, bytes) =>
    Buffer.concat([sound.subarray(0, offset), bytes, sound.subarray(offset + bytes.length)])
  const one = [at(1, 'x')]

  test.each([
    ['a wrong magic', patched(7, Buffer.from('2')), 0, /wrong magic/],
    ['an empty file', Buffer.alloc(0), 0, /cut short/],
    ['a cut file', sound.subarray(0, -1), 42, /cut short/],
    ['an overlong file', Buffer.concat([sound, Buffer.of(0)]), 43, /after the last key/],
    [
      'keys out of order',
      encodeDump(5, [
        ['b', one],
        ['a', one],
      ]),
      43,
      /keys are out of order/,
    ],
    [
      'a repeated key',
      encodeDump(5, [
        ['a', one],
        ['a', one],
      ]),
      43,
      /key is repeated/,
    ],
    ['versions out of order', encodeDump(5, [['a', [at(2), at(1)]]]), 38, /versions are out of order/],
    ['a repeated version', encodeDump(5, [['a', [at(2), at(2)]]]), 38, /version at 2 is repeated/],
    ['a key with no version', encodeDump(5, [['a', []]]), 25, /no version/],
    ['a commit_ts of 0', patched(29, uint64(0)), 29, /commit_ts is 0/],
    ['a commit_ts at next_ts', patched(29, uint64(5)), 29, /not below next_ts/],
    ['a next_ts of 0', encodeDump(0, []), 8, /next_ts is 0/],
    ['a next_ts past the limit', encodeDump(2n ** 53n, []), 8, /timestamp limit/],
    ['a has_value of 2', patched(37, Buffer.of(2)), 37, /has_value is 2/],
    ['an absurd key count', patched(16, uint32(2 ** 32 - 1)), 43, /cut short/],
    ['an absurd key length', patched(20, uint32(2 ** 32 - 1)), 20, /16 KiB limit/],
    ['an absurd version count', patched(25, uint32(2 ** 32 - 1)), 43, /cut short/],
    ['an absurd value length', patched(38, uint32(2 ** 32 - 1)), 38, /64 MiB limit/],
  ])('%s', async (_, dump, offset, cause) => {
    const parent = scratchDirectory()
    for (const path of [undefined, join(parent, 'new', 'store')]) {
      const error = await errorOf(() => load(dump, path))
      expect(error).toMatchObject({ code: 'MVCC_INVALID_DUMP', offset })
      expect(error.message).toMatch(cause)
      expect(error.message).toContain(`byte ${offset}`)
    }
    expect(readdirSync(parent)).toEqual([])
  })

  test('cut at every byte', async () => {
    const dump = encodeDump(...SOUND.tombstones)
    for (let length = 0; length < dump.length; length++) {
      expect(await errorOf(() => load(dump.subarray(0, length)))).toMatchObject({
        code: 'MVCC_INVALID_DUMP',
        offset: length,
      })
    }
  })

  test('a source that fails after pages were written, into a directory that was there', async () => {
    const path = storePath()
    mkdirSync(path)
    async function* failing() {
      yield* inChunks(encodeDump(...SOUND['a long chain']).subarray(0, -100), 2000)
      expect(existsSync(join(path, 'pages'))).toBe(true)
      throw new Error('the connection dropped')
    }
    const error = await errorOf(() => loadIn(tinyEnvironment, failing(), path))
    expect([error.code, error.cause.message]).toEqual(['MVCC_IO', 'the connection dropped'])
    expect(readdirSync(path)).toEqual([])
  })
})

test('a load never overwrites a store, open or closed', async () => {
  const path = storePath()
  const db = await open(path)
  await db.put('mine', 1)
  expect((await errorOf(() => load(encodeDump(1, []), path))).message).toContain('never overwritten')
  await db.close()
  expect((await errorOf(() => load(encodeDump(1, []), path))).code).toBe('MVCC_INVALID_ARGUMENT')
  expect((await openAt(path)).get('mine')).toBe(1)
})

test.each([
  ['no such file', 'no-such.dump', 'MVCC_NOT_FOUND'],
  ['a number', 42, 'MVCC_INVALID_ARGUMENT'],
  ['chunks of text', ['DSEMVCC1'], 'MVCC_INVALID_ARGUMENT'],
])('a source that is no dump: %s', async (_, source, code) => {
  expect((await errorOf(() => load(source))).code).toBe(code)
})
