import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import * as binary from './binary.js'
import { closedStore, crashedStore, dumpFile, fileWith, fillBank, HOSTILE } from './fixtures.js'
import { mvccctl, outputOf } from './in-process.js'

const MSGPACK = ['--value-encoding', 'msgpack']

describe.each([
  { source: 'a crashed store', make: crashedStore, flags: [], tuples: [] },
  { source: 'a dump', make: dumpFile, flags: MSGPACK, tuples: ['--key-encoding', 'tuple'] },
])('on $source', ({ source, make, flags, tuples }) => {
  test('get reads the present and the past', async () => {
    const path = await make()
    expect(await mvccctl(['get', path, 'bob', ...flags])).toMatchObject({ status: 1, stdout: '' })
    const past = await mvccctl(['get', path, 'alice', '--as-of', '4', '--json', ...flags])
    expect(JSON.parse(past.stdout)).toEqual({ key: 'alice', value: { balance: 90 }, commitTs: 3 })
    expect(/older versions may be missing/.test(past.stderr)).toBe(source === 'a dump')
  })

  test('scan takes bounds, a direction and a limit', async () => {
    const path = await make()
    const keys = (...range) => outputOf(['scan', path, '--keys', ...range])
    expect(await keys('--gt', 'alice', '--lte', 'carol', '--as-of', '3')).toBe('bob\n')
    expect(await keys('--gte', 'alice', '--lt', 'carol', '--reverse', '--as-of', '2')).toBe('bob\nalice\n')
    expect(
      await keys('--table', 'posts', '--prefix', '["alice"]', '--reverse', '--limit', '1', ...tuples),
    ).toBe('posts: ["alice", 10]\n')
  })

  test('history lists versions and deletes', async () => {
    expect(binary.jsonLines(await outputOf(['history', await make(), 'bob', '--json', ...flags]))).toEqual([
      { commitTs: 2, value: { balance: 50 } },
      { commitTs: 4, deleted: true },
    ])
  })

  test('diff compares two timestamps', async () => {
    const { status, stdout } = await mvccctl([
      'diff',
      await make(),
      '--from',
      '2',
      '--to',
      '5',
      '--json',
      ...flags,
    ])
    expect(status).toBe(1)
    expect(binary.jsonLines(stdout)).toEqual([
      {
        change: 'changed',
        key: 'alice',
        before: { value: { balance: 100 }, commitTs: 1 },
        after: { value: { balance: 80 }, commitTs: 5 },
      },
      { change: 'removed', key: 'bob', before: { value: { balance: 50 }, commitTs: 2 } },
    ])
  })

  test('inspect counts everything', async () => {
    expect(JSON.parse(await outputOf(['inspect', await make(), '--json']))).toMatchObject({
      nextTs: 9,
      keys: 4,
      deletedKeys: 1,
      versions: 8,
      tombstones: 1,
      keyspaces: [
        { keys: 2, versions: 6, keyBytes: 13 },
        { table: 'posts', keys: 2, versions: 2, valueBytes: 6 },
      ],
      longestChains: [
        { key: 'alice', versions: 3 },
        { key: 'bob', versions: 2 },
      ],
    })
  })
})

test('flags override the remembered encodings, and what does not decode is hex', async () => {
  const path = await closedStore((db) => db.put('k', { a: 1 }))
  expect(await outputOf(['get', path, 'k', '--value-encoding', 'json'])).toBe('0x81a16101\n')
  expect(
    (await mvccctl(['get', path, '0x6b', '--key-encoding', 'binary', '--raw'])).bytes.toString('hex'),
  ).toBe('81a16101')
})

test('a text key that looks like hex is text', async () => {
  const path = await closedStore((db) => db.put('0x6b', 1))
  expect(await outputOf(['scan', path, '--prefix', '0x6b'])).toBe('"0x6b"  1\n')
})

test('a collected snapshot is an error, and never a wrong answer', async () => {
  const path = await closedStore(fillBank, { retain: 0 })
  expect(await mvccctl(['get', path, 'alice', '--as-of', '2'])).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/kept only from 8/),
  })
})

test('a dump that is cut inside a chain never gives an older value for the newest', async () => {
  const dump = readFileSync(await dumpFile())
  const input = dump.subarray(0, dump.indexOf('bob') - 6)
  expect(await mvccctl(['get', '-', 'alice'], { input })).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(/cut short/),
  })
})

test('diff tells equal values from equal histories', async () => {
  const [collected, dump] = [await closedStore(fillBank, { retain: 0 }), await dumpFile()]
  expect(await outputOf(['diff', dump, collected])).toBe('No differences.\n')
  const { status, stdout } = await mvccctl(['diff', dump, collected, '--history', '--prefix', 'bob'])
  expect(status).toBe(1)
  expect(stdout).toBe('- bob  at 2  {"balance": 50}\n- bob  at 4  (deleted)\n0 added, 2 removed, 0 changed\n')
})

test('stored text is shown, and never obeyed', async () => {
  const path = await crashedStore(async (db) => {
    await db.table(HOSTILE).put(HOSTILE, { [HOSTILE]: HOSTILE })
    await db.table(HOSTILE).put(HOSTILE, new Map([[HOSTILE, new Set([HOSTILE])]]))
  })
  const runs = [['scan'], ['log'], ['log', '--json'], ['inspect'], ['diff', '--from', '1']]
  for (const [command, ...flags] of runs) {
    const { stdout } = await mvccctl([command, path, ...flags])
    expect(stdout).toContain('\\u001b[2J')
    expect(stdout).not.toMatch(/[^\P{Cc}\n]|\u202e/u)
  }
  expect((await mvccctl(['scan', path + HOSTILE])).stderr).not.toMatch(/[^\P{Cc}\n]|\u202e/u)
})

test('colour gives way to NO_COLOR', async () => {
  const scan = ['scan', await dumpFile(), '--limit', '1']
  expect(binary.outputOf(scan, { env: { FORCE_COLOR: '1' } })).toContain('\x1b[36malice')
  expect(binary.outputOf(scan, { env: { FORCE_COLOR: '1', NO_COLOR: '1' } })).not.toContain('\x1b')
})

test.each([
  ['a wrong path', () => ['get', 'nowhere', 'k'], 2, /no store or dump at nowhere/],
  ['an unknown command', () => ['inspec'], 2, /Did you mean inspect/],
  ['a bad number', (dump) => ['scan', dump, '--limit', '1e3'], 2, /whole number/],
  ['a bad tuple', (dump) => ['get', dump, 'user', '--key-encoding', 'tuple'], 2, /tuples, written as/],
  ['a future timestamp', (dump) => ['get', dump, 'k', '--as-of', '99'], 2, /next_ts is 9/],
  ['a misspelt table', (dump) => ['scan', dump, '--table', 'post'], 1, /lists the tables/],
  ['a dump for a store', (dump) => ['log', dump], 2, /not on a dump/],
  ['an output over its source', (dump) => ['export', dump, dump], 2, /would change/],
  [
    'a dump that a shell re-encoded',
    (dump) => ['inspect', fileWith(Buffer.from(`\ufeff${readFileSync(dump, 'latin1')}`, 'utf16le'))],
    1,
    /re-encoded it as text/,
  ],
])('%s gets a message', async (_, argsFor, status, message) => {
  expect(await mvccctl(argsFor(await dumpFile()))).toMatchObject({
    status,
    stdout: '',
    stderr: expect.stringMatching(message),
  })
})
