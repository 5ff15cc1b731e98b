import { describe, expect, test } from 'vitest'
import { jsonLines } from './binary.js'
import { cutShort, dumpFile, FUTURE, fillUsers, fingerprint, HOSTILE, storeOf2020 } from './fixtures.js'
import { mvccctl, outputOf } from './in-process.js'

const by = (index) => ['--table', 'users', '--index', index]

describe.each([
  { source: 'a closed store', crash: false },
  { source: 'a crashed store', crash: true },
])('on $source', ({ crash }) => {
  test('get and scan go by an index, and change nothing', async () => {
    const path = await storeOf2020(fillUsers, { crash })
    const before = fingerprint(path)
    expect(JSON.parse(await outputOf(['get', path, 'bob@x', ...by('email'), '--json']))).toEqual({
      indexKey: 'bob@x',
      table: 'users',
      key: 'bob',
      value: { email: 'bob@x', city: 'Oslo', age: 4 },
      commitTs: 5,
      expiresAt: FUTURE,
    })
    expect(await outputOf(['get', path, '["Rome",1]', ...by('place')])).toMatch(/^users: dan {2}\{"email"/)
    const keys = async (...flags) =>
      jsonLines(await outputOf(['scan', path, '--keys', '--json', ...flags])).map(({ key }) => key)
    expect(await keys(...by('place'))).toEqual(['bob', 'ann', 'dan'])
    expect(await keys(...by('place'), '--prefix', '["Oslo"]', '--reverse', '--limit', '1')).toEqual(['ann'])
    expect(await keys(...by('place'), '--gt', '["Oslo",4]', '--lte', '["Rome",1]')).toEqual(['ann', 'dan'])
    expect(await keys(...by('email'), '--gte', 'b', '--lt', 'dan@x')).toEqual(['bob'])
    expect(await keys(...by('email'), '--prefix', 'da')).toEqual(['dan'])
    expect(await keys(...by('place'), '--as-of', '6')).toEqual(['bob', 'cat', 'ann'])
    expect(await keys(...by('place'), '--as-of', '8')).toEqual(['bob', 'ann', 'dan'])
    expect(await mvccctl(['get', path, 'cat@x', ...by('email')])).toMatchObject({ status: 1, stdout: '' })
    expect(fingerprint(path)).toEqual(before)
  })

  test('inspect lists indexes, and counts deadlines', async () => {
    const path = await storeOf2020(fillUsers, { crash })
    const counts = { expiredKeys: 1, keysWithDeadline: 1, nextDeadline: FUTURE }
    expect(JSON.parse(await outputOf(['inspect', path, '--json']))).toMatchObject({
      keys: 4,
      ...counts,
      keyspaces: [{ keysWithDeadline: 0 }, { table: 'users', keys: 3, ...counts }],
      indexes: [
        {
          table: 'users',
          name: 'email',
          on: 'email',
          unique: true,
          multi: false,
          state: 'ready',
          entries: 4,
        },
        { name: 'place', on: ['city', 'age'], entries: 4 },
        { name: 'tags', multi: true, entries: 5 },
      ],
    })
    expect(await outputOf(['inspect', path])).toMatch(/^Deadlines +on 1 key, .*; 1 expired key to sweep$/m)
  })
})

test('an index key is text, unless it is JSON', async () => {
  const path = await storeOf2020(fillUsers)
  const get = (key) => mvccctl(['get', path, key, ...by('tags')])
  const row = (key) => ({ status: 0, stdout: expect.stringContaining(`users: ${key} `), stderr: '' })
  expect(await get('"42"')).toMatchObject(row('ann'))
  expect(await get('null')).toMatchObject(row('ann'))
  expect(await get('{"$date":"1970-01-01T00:00:00Z"}')).toMatchObject(row('dan'))
  expect(await get('7')).toMatchObject({ ...row('ann'), stderr: expect.stringMatching(/first of several/) })
  expect(await get('42')).toMatchObject({ status: 1, stderr: expect.stringContaining(`write '"42"'`) })
  expect((await mvccctl(['scan', path, ...by('tags'), '--prefix', '4'])).stderr).toContain(`write '"4"'`)
  expect(await outputOf(['scan', path, ...by('tags'), '--keys', '--lte', 'null'])).toBe('null  users: ann\n')
})

test('what does not fit an index gets a message', async () => {
  const path = await storeOf2020(cutShort((db) => db.table('users').createIndex('age', { on: 'age' })))
  const cases = [
    [
      ['get', path, 'Oslo', ...by('place')],
      2,
      /is on \["city", "age"\], so a key is a JSON array of 2, not "Oslo"/,
    ],
    [['get', path, '["Oslo"]', ...by('place')], 2, /array of 2/],
    [['scan', path, '--gt', '[1,2,3]', ...by('place')], 2, /array of up to 2/],
    [['get', path, '["a"]', ...by('email')], 2, /one value/],
    [['scan', path, '--gt', '{"$undefined":true}', ...by('email')], 2, /one value/],
    [['get', path, '{"a":1}', ...by('email')], 2, /must be a string, number/],
    [['get', path, '[Oslo,4]', ...by('place')], 2, /read as JSON.*not valid/],
    [['scan', path, ...by('mail')], 1, /"mail" of table "users" was not found.*lists the indexes/],
    [['scan', path, '--index', 'email'], 1, /check --table/],
    [['scan', path, ...by('age')], 2, /not built yet/],
    [['scan', path, ...by('tags'), '--as-of', '2'], 2, /built at 3, after this snapshot/],
    [['scan', path, ...by('tags'), '--as-of', '99'], 2, /The timestamp is 99/],
    [['scan', await dumpFile(), '--index', 'email'], 2, /dump holds no indexes/],
  ]
  for (const [args, status, message] of cases)
    expect(await mvccctl(args)).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(message) })
})

test('an index of the root reads rows by their own encodings', async () => {
  const path = await storeOf2020(async (db) => {
    await db.createIndex('n', { on: 'n' })
    await db.put('root', { n: 1 })
    const pairs = db.table('pairs', { keyEncoding: 'tuple', valueEncoding: 'json' })
    await pairs.put(['a', 1], { n: 2 })
    await pairs.createIndex('n', { on: 'n' })
  })
  expect(await outputOf(['scan', path, '--index', 'n'])).toBe('1  root  {"n": 1}\n')
  expect(await outputOf(['scan', path, '--index', 'n', '--table', 'pairs'])).toBe(
    '2  pairs: ["a", 1]  {"n": 2}\n',
  )
})

test('log shows the commits that have no rows', async () => {
  const fill = async (db) => {
    const table = db.table('t', { keyEncoding: 'tuple', valueEncoding: 'json' })
    await table.put([1], 7, { expiresAt: FUTURE })
    await table.createIndex('i', { on: 'a' })
    await db.dropTable('t')
    await db.table('t').put('k', 55)
  }
  const path = await storeOf2020(fill, { crash: true })
  const bodyOf = async (...flags) => (await outputOf(['log', path, ...flags])).match(/(?<=^ {2}).*/gm)
  const body = await bodyOf()
  expect(body.slice(0, 3)).toEqual([
    't: [1]  7  (expires 2100-01-01T00:00:00.000Z)',
    '(index "i" of table "t" is being built)',
    '(index "i" of table "t" is ready)',
  ])
  expect(body).toEqual(expect.arrayContaining(['t: [1]  (deleted)', '(table "t" is gone)', 't: k  55']))
  expect(body).toContainEqual(expect.stringContaining('no rows'))
  expect(await bodyOf('--last', '99')).toEqual(body)
  expect(await bodyOf('--table', 't')).toEqual(body.filter((line) => !line.includes('no rows')))
  const commits = jsonLines(await outputOf(['log', path, '--json'])).filter(({ type }) => type === 'commit')
  expect(commits.slice(0, 2)).toMatchObject([
    { writes: [{ key: [1], expiresAt: FUTURE }] },
    { writes: [], changes: [{ table: 't', index: 'i', state: 'building' }] },
  ])
})

test("an index's name, path and keys are shown, and never obeyed", async () => {
  const fill = async (db) => {
    const [on] = HOSTILE.split('.')
    await db.table(HOSTILE).createIndex(HOSTILE, { on })
    await db.table(HOSTILE).put('k', { [on]: HOSTILE })
  }
  const path = await storeOf2020(fill, { crash: true })
  const index = ['--table', HOSTILE, '--index', HOSTILE]
  const runs = [
    ['inspect'],
    ['inspect', '--json'],
    ['log'],
    ['export'],
    ['scan', ...index],
    ['get', `${HOSTILE}.`, ...index],
  ]
  for (const [command, ...flags] of runs) {
    const { stdout, stderr } = await mvccctl([command, path, ...flags])
    expect(stdout + stderr).toContain('\\u001b[2J')
    expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]|\u202e/u)
  }
})
