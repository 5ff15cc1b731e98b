/** Number keys, the types that JSON has no tag for, and the user's own codecs. */
import { expect, test } from 'vitest'
import { load } from '../../src/index.js'
import { dumpOf, openAt, openStore, storePath } from '../support/stores.js'
import { mvccctl, outputOf } from './in-process.js'

const text = { name: 'text', encode: (value) => Buffer.from(value), decode: (bytes) => bytes.toString() }
const RAW = { keyEncoding: 'binary', valueEncoding: 'binary' }
const UNTAGGED = [
  [Float32Array.of(1.5, 2), 'Float32Array(1.5, 2)'],
  [{ in: [new Map([[1, BigInt64Array.of(-1n)]])] }, '{"in": [Map(1 => BigInt64Array(-1))]}'],
  [new Set([Uint8Array.of(1).buffer]), 'Set(ArrayBuffer(0x01))'],
  [new DataView(Uint8Array.of(2).buffer), 'DataView(0x02)'],
  [new RegExp(`a${String.fromCharCode(27)}`, 'g'), 'RegExp("a\\u001b", "g")'],
  ['cut\ud83d', '"cut\\ud83d"'],
  [{ '\udc00': 1 }, '{"\\udc00": 1}'],
]

async function filledPath() {
  const path = storePath()
  const db = await openAt(path, { keyEncoding: 'number' })
  const [emptied, own] = ['emptied', 'own'].map((name) => db.table(name, { valueEncoding: text }))
  await Promise.all([
    ...UNTAGGED.map(([value], index) => db.put(index, value)),
    ...[-Infinity, -2.5, 2 ** 60].map((key) => db.table('numbers', { keyEncoding: 'number' }).put(key, 'n')),
    db.table('tuples', { keyEncoding: 'tuple' }).put([null, new Date(5)], 't'),
    own.put('k', 'hi'),
    emptied.delete('k'),
  ])
  await db.close()
  return path
}

async function rowsOf(path) {
  const db = await openAt(path, RAW)
  const rows = [...db.scan()]
  await db.close()
  return rows
}

test('an export has them as $raw, and import gives the same bytes and encodings', async () => {
  const [path, copy] = [await filledPath(), storePath()]
  const input = await outputOf(['export', path])
  const lines = input
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  expect(lines.slice(0, UNTAGGED.length).map(({ value }) => Object.keys(value))).toEqual(
    UNTAGGED.map(() => ['$raw']),
  )
  expect(lines).toContainEqual({
    table: 'own',
    key: 'k',
    value: { $raw: '6869' },
    valueEncoding: { name: 'text' },
  })
  expect(lines).toContainEqual({ table: 'emptied', keyEncoding: 'utf8', valueEncoding: { name: 'text' } })
  await outputOf(['import', '-', copy], { input })
  await outputOf(['import', '-', copy, '--merge'], { input })
  expect(await rowsOf(copy)).toEqual(await rowsOf(path))
  expect(await outputOf(['export', copy])).toBe(input)
})

test('get and scan show them, and take number keys', async () => {
  const path = await filledPath()
  expect(await outputOf(['scan', path, '--gte', '0'])).toBe(
    UNTAGGED.map(([, shown], key) => `${key}  ${shown}\n`).join(''),
  )
  expect(JSON.parse(await outputOf(['get', path, '0', '--json'])).value).toEqual({
    $raw: 'c70974070000c03f00000040',
  })
  expect(
    await outputOf(['scan', path, '--table', 'numbers', '--keys', '--gt=-Infinity', '--lt', '1e3']),
  ).toBe('numbers: -2.5\n')
  expect(
    await outputOf(['get', path, '[null,{"$date":"1970-01-01T00:00:00.005Z"}]', '--table', 'tuples']),
  ).toBe('"t"\n')
  expect(await outputOf(['get', path, 'k', '--table', 'own'])).toBe('0x6869\n')
  expect(await outputOf(['get', path, 'k', '--table', 'own', '--value-encoding', 'utf8'])).toBe('"hi"\n')
  expect(await outputOf(['inspect', path])).toMatch(/own +utf8 → text/)
  expect((await mvccctl(['get', path, 'one'])).stderr).toMatch(/keys here are numbers/)
})

test.each([
  ['{"key":"k","value":"hi","valueEncoding":{"name":"text"}}', /codec 'text'.*\$raw/],
  ['{"key":"k","value":{"$raw":"00"},"valueEncoding":"text"}', /must be one of/],
  ['{"key":"k","value":{"$raw":"00"},"valueEncoding":{"name":"json"}}', /not the name of a built-in/],
])('import refuses %s', async (input, message) => {
  const { status, stderr } = await mvccctl(['import', '-', storePath()], { input })
  expect([status > 0, stderr]).toEqual([true, expect.stringMatching(message)])
})

test('a merge does not take loaded number keys for tuples', async () => {
  const [original, path] = [await openStore('in memory', { keyEncoding: 'number' }), storePath()]
  await original.put(1, [])
  await (await load(await dumpOf(original), path)).close()
  const { stderr } = await mvccctl(['import', '-', path, '--merge'], { input: '{"key":[2],"value":[]}' })
  expect(stderr).toMatch(/unknown encoding/)
  expect([...(await openAt(path, { keyEncoding: 'number' })).keys()]).toEqual([1, 2])
})
