import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { open } from '../../src/index.js'
import { scratchDirectory } from '../support/scratch.js'
import { dumpOf, errorOf, openAt, openStore, PLACES, storePath } from '../support/stores.js'

const MiB = 1024 * 1024
const nested = (depth) => (depth === 0 ? 1 : [nested(depth - 1)])

const BAD_WRITES = [
  ['a number as a key', 1, 'v', 'MVCC_INVALID_KEY', /string/],
  ['no key', undefined, 'v', 'MVCC_INVALID_KEY', /undefined/],
  ['a lone surrogate in a key', '\ud800', 'v', 'MVCC_INVALID_KEY', /surrogate/],
  ['a key over 16 KiB', 'é'.repeat(8193), 'v', 'MVCC_LIMIT', /16 KiB/],
  ['no value', 'k', undefined, 'MVCC_INVALID_VALUE', /undefined/],
  ['a function in a value', 'k', { a: [{ run() {} }] }, 'MVCC_INVALID_VALUE', /a\[0\]\.run/],
  ['a class instance', 'k', { url: new URL('file:///') }, 'MVCC_INVALID_VALUE', /url/],
  ['nesting over 256', 'k', nested(257), 'MVCC_LIMIT', /256/],
  ['a value over 64 MiB', 'k', Buffer.alloc(64 * MiB + 1), 'MVCC_LIMIT', /64 MiB/],
]

const BAD_CALLS = [
  ['an unknown range option', (db) => db.scan({ from: 'a' }), /'from' is not an option/],
  ['a negative limit', (db) => db.count({ limit: -1 }), /limit must be a whole number/],
  ['a string for a range', (db) => db.keys('a'), /must be an object/],
  ['an unknown isolation', (db) => db.begin({ isolation: 'strict' }), /isolation must be one of/],
  ['retries for begin', (db) => db.begin({ retries: 1 }), /'retries' is not an option of begin/],
  ['asOf in the future', (db) => db.begin({ asOf: 99 }), /asOf is 99/],
  ['asOf with readOnly false', (db) => db.begin({ asOf: 1, readOnly: false }), /read-only/],
  ['no callback', (db) => db.transaction(), /must be a function/],
  ['a fraction for gc', (db) => db.gc(1.5), /belowTs/],
  ['no path for a backup', (db) => db.backup(), /path/],
]

describe.each(PLACES)('bad input %s gets its code and cause, and changes nothing', (place) => {
  async function expectRefused(action, code, cause) {
    const db = await openStore(place, { retain: 'all' })
    await db.put('k', 'kept')
    const before = await dumpOf(db)
    const error = await errorOf(() => action(db))
    expect(error).toMatchObject({ code, retryable: false })
    expect(error.message).toMatch(cause)
    expect(await dumpOf(db)).toEqual(before)
    expect(db.stats().openSnapshots).toBe(0)
    return db
  }

  test.each(BAD_WRITES)('%s', async (_, key, value, code, cause) => {
    const db = await expectRefused((db) => db.put(key, value), code, cause)
    const tx = db.begin()
    expect((await errorOf(() => tx.put(key, value))).code).toBe(code)
    expect([tx.status, tx.writeSet]).toEqual(['active', []])
  })

  test.each(BAD_CALLS)('%s', (_, action, cause) => expectRefused(action, 'MVCC_INVALID_ARGUMENT', cause))
})

test('a transaction over 512 MiB is refused at the write that passes the limit', async () => {
  const db = await openStore('in memory', { valueEncoding: 'utf8' })
  const value = 'v'.repeat(64 * MiB - 1)
  const tx = db.begin()
  for (const key of 'abcdefgh') tx.put(key, value)
  expect((await errorOf(() => tx.put('i', ''))).code).toBe('MVCC_LIMIT')
  tx.delete('a')
  tx.put('i', '')
  expect(tx.writeSet).toHaveLength(9)
})

test('the longest key and the largest value survive a reopen', async () => {
  const path = storePath()
  const [key, value] = ['k'.repeat(16_384), Buffer.alloc(64 * MiB, 'value')]
  const db = await open(path, { valueEncoding: 'binary' })
  await db.put(key, value)
  await db.close()
  expect((await openAt(path, { valueEncoding: 'binary' })).get(key).equals(value)).toBe(true)
})

test.each([
  [{ durabilty: 'sync' }, /'durabilty' is not an option of open/],
  [{ durability: 'none' }, /durability must be one of 'sync', 'relaxed'/],
  [{ keyEncoding: 'hex' }, /keyEncoding/],
  [{ retain: -1 }, /retain must be a whole number, 0 or more, or 'all'/],
  [{ cacheBytes: '16' }, /cacheBytes/],
  [{ checkpointBytes: 0 }, /checkpointBytes/],
  [{ preload: 1 }, /preload must be true or false/],
  [{ lockTimeoutMs: Number.NaN }, /lockTimeoutMs/],
  [{ completeHistory: true }, /'completeHistory' is not an option/],
  [null, /must be an object/],
])('open refuses the options %j before it makes anything', async (options, cause) => {
  const path = storePath()
  const error = await errorOf(() => open(path, options))
  expect(error.code).toBe('MVCC_INVALID_ARGUMENT')
  expect(error.message).toMatch(cause)
  expect(existsSync(path)).toBe(false)
})

describe('bad paths', () => {
  test.each([[''], [null], [7], ['a\0b'], [{ retain: 'all' }], [Symbol('path')]])(
    '%j is no path',
    async (path) => {
      expect((await errorOf(() => open(path))).code).toBe('MVCC_INVALID_ARGUMENT')
    },
  )

  test("a file, a path under a file, and someone else's directory are left untouched", async () => {
    const directory = scratchDirectory()
    writeFileSync(join(directory, 'notes.txt'), 'mine')
    mkdirSync(join(directory, 'pages'))
    for (const [path, cause] of [
      [join(directory, 'notes.txt'), /is a file/],
      [join(directory, 'notes.txt', 'store'), /is a file/],
      [join(directory, 'x'.repeat(300)), /too long/],
      [directory, /not an mvccdb store/],
    ]) {
      const error = await errorOf(() => open(path))
      expect(error.code).toBe('MVCC_INVALID_ARGUMENT')
      expect(error.message).toMatch(cause)
    }
    expect(readdirSync(directory, { recursive: true }).sort()).toEqual(['notes.txt', 'pages'])
  })

  test('createIfMissing: false makes nothing', async () => {
    const directory = scratchDirectory()
    for (const path of [directory, join(directory, 'missing')]) {
      expect((await errorOf(() => open(path, { createIfMissing: false }))).code).toBe('MVCC_NOT_FOUND')
    }
    expect(readdirSync(directory)).toEqual([])
  })
})

test('an open that is refused for its encodings neither stores its retain nor collects', async () => {
  const path = storePath()
  const db = await open(path, { retain: 'all' })
  await db.put('k', 1)
  await db.put('k', 2)
  await db.close()
  expect((await errorOf(() => open(path, { valueEncoding: 'json', retain: 0 }))).message).toContain(
    "'msgpack'",
  )
  const reopened = await openAt(path)
  expect([reopened.stats().retain, [...reopened.history('k')].length]).toEqual(['all', 2])
})

test("a user's text in a message cannot steer a terminal", async () => {
  const db = await openStore('in memory')
  const { message } = await errorOf(() => db.scan({ '\x1b[2J\x9b': 1 }))
  expect(message).toContain('\\x1B[2J\\x9B')
})
