import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, test } from 'vitest'
import { open } from '../../src/index.js'
import { scratchDirectory } from '../support/scratch.js'
import { dumpOf, errorOf, openAt, storePath } from '../support/stores.js'
import * as binary from './binary.js'
import { closedStore, dumpFile, fileWith, fillBank, fillMany, fingerprint, HOSTILE } from './fixtures.js'
import { mvccctl, outputOf } from './in-process.js'

const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' }
const hex = (text) => Buffer.from(text, 'hex')

async function rawEntries(path) {
  const db = await open(path, BINARY)
  const entries = [...db.scan()]
  await db.close()
  return entries
}

test("dump gives the library's bytes, and load takes them back", async () => {
  const expected = readFileSync(await dumpFile())
  const [file, path] = [join(scratchDirectory(), 'dump'), storePath()]
  binary.outputOf(['dump', await closedStore(), file])
  expect(readFileSync(file)).toEqual(expected)
  binary.outputOf(['load', '-', path, '--complete-history'], { input: expected })
  expect(binary.mvccctl(['load', file, path])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/already/),
  })
  const db = await openAt(path)
  expect(await dumpOf(db)).toEqual(expected)
  expect(db.begin({ asOf: 1 }).get('alice')).toEqual({ balance: 100 })
})

test('export and import keep every byte, table and encoding', async () => {
  const source = await closedStore(async (db) => {
    await fillBank(db)
    await db.put(HOSTILE, [
      hex('00ff'),
      1e20,
      -(2n ** 70n),
      Number.NaN,
      undefined,
      new Map([[1, new Set([2])]]),
    ])
    await db.put('', { $date: 'only data' })
    await db.table('json', { valueEncoding: 'json' }).put('k', { $bigint: '1', large: 2 ** 53 })
    await db.table('json', BINARY).put(hex('c0'), Buffer.from('{ "id": 9007199254740993 }'))
    await db.table('posts', BINARY).put(hex('99'), hex('ff'))
    await db.table('bytes', BINARY).put(hex('00'), Buffer.from('text'))
    await db.table('emptied', { keyEncoding: 'tuple' }).delete([1])
  })
  const raw = await open(source, BINARY)
  await raw.put(hex('ff'), hex('ca3fc00000'))
  await raw.put(hex('ff0561'), hex('d40000'))
  await raw.close()

  const [exported, path] = [await outputOf(['export', source]), storePath()]
  expect(exported).toContain('\n{"key":"alice","value":{"balance":80}}\n')
  const input = exported.split('\n').reverse().join('\n')
  expect(await mvccctl(['import', '-', path], { input })).toMatchObject({ status: 0, stderr: '' })
  expect(await rawEntries(path)).toEqual(await rawEntries(source))
  expect(await outputOf(['export', path])).toBe(exported)
  const db = await openAt(path)
  expect(db.table('posts').get(['alice', 2])).toBe('Two')
  expect((await errorOf(() => db.table('emptied', { keyEncoding: 'utf8' }))).message).toMatch(/'tuple'/)
  expect(db.checkInvariants()).toEqual([])
})

test('import sorts more than it holds in memory', async () => {
  const count = 300
  const lineOf = (id) => JSON.stringify({ key: ['row', id], value: `${id}`.padEnd(70_000, '.') })
  const file = fileWith(Array.from({ length: count }, (_, index) => lineOf((index * 7) % count)).join('\n'))
  const path = storePath()
  expect(JSON.parse(await outputOf(['import', file, path, '--json']))).toMatchObject({
    keys: count,
    commitTs: 1,
  })
  const rows = [...(await openAt(path)).scan()].map(({ key, value }) => [key[1], Number.parseInt(value, 10)])
  expect(rows).toEqual(Array.from({ length: count }, (_, id) => [id, id]))
})

test('a bad line is named, and nothing is imported', async () => {
  const path = storePath()
  const input = '{"key":"a","value":1}\n\n{"key":"b","value":}\n'
  expect(await mvccctl(['import', '-', path], { input })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/Line 3: It is not valid JSON.*Nothing was imported/),
  })
  expect(existsSync(path)).toBe(false)
})

test('an empty input makes an empty store, with a warning', async () => {
  const path = storePath()
  expect(await mvccctl(['import', fileWith(''), path])).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/no keys/),
  })
  expect((await openAt(path)).stats()).toMatchObject({ versions: 0, nextTs: 1 })
})

test('an existing store takes an import only with --merge, and as one commit', async () => {
  const path = await closedStore()
  const input = '{"key":"alice","value":9007199254740993}\n{"table":"posts","key":["bob",1],"value":"One"}\n'
  expect((await mvccctl(['import', '-', path], { input })).stderr).toMatch(/--merge/)
  expect(
    (await mvccctl(['import', '-', path, '--merge'], { input: `{"key":"x","value":1}\n${input}{}` })).status,
  ).toBe(2)
  const { stdout, stderr } = await mvccctl(['import', '-', path, '--merge', '--json'], { input })
  expect(stderr).toMatch(/1 integer too large for a double .* line 1/)
  const { commitTs } = JSON.parse(stdout)
  const db = await openAt(path)
  expect([...db.keys()]).toEqual(['alice', 'carol'])
  expect([...db.history('alice')].at(-1)).toEqual({ commitTs, value: 9007199254740993n })
  expect([...db.table('posts').history(['bob', 1])]).toEqual([{ commitTs, value: 'One' }])
})

test('import --from-level moves a LevelDB in, and leaves it as it was', async () => {
  const [from, path] = [storePath(), storePath()]
  const level = new Level(from, { valueEncoding: 'json' })
  await level.batch(['in a table', 'deleted'].map((key) => ({ type: 'put', key, value: [key] })))
  await level.compactRange('a', 'z')
  await level.put('in the log', { é: 1 })
  await level.del('deleted')
  const importAs = (encoding) =>
    binary.mvccctl(['import', '--from-level', from, path, '--value-encoding', encoding])
  expect(importAs('json')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/open in another process/),
  })
  await level.close()
  const before = fingerprint(from)
  expect(importAs('msgpack').stderr).toMatch(/value of "in a table" is not valid 'msgpack'/)
  expect(importAs('json').status).toBe(0)
  expect(fingerprint(from)).toEqual(before)
  expect([...(await openAt(path)).scan()]).toEqual([
    { key: 'in a table', value: ['in a table'] },
    { key: 'in the log', value: { é: 1 } },
  ])
})

test('gc honours retain, and with --below gives space back', async () => {
  const path = await closedStore(async (db) => {
    for (let round = 0; round < 4; round++) await fillMany(1000)(db)
  })
  expect(JSON.parse(binary.outputOf(['gc', path, '--json']))).toMatchObject({
    versionsBefore: 4000,
    versionsAfter: 4000,
  })
  const report = JSON.parse(binary.outputOf(['gc', path, '--below', '6', '--json']))
  expect(report).toMatchObject({ versionsAfter: 2000, oldestTs: 6 })
  expect(report.bytesBefore - report.bytesAfter).toBeGreaterThan(2000 * 100)
  expect((await openAt(path)).stats()).toMatchObject({
    retain: 'all',
    nextTs: 9,
    recovery: { crashed: false },
  })
})
