import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { loadCopyOf } from '../support/journeys.js'
import { errorOf, openStore } from '../support/stores.js'

const INVALID = 'MVCC_INVALID_VALUE'
const failure = new Error('broken')
const fail = () => {
  throw failure
}
const schemaOf = (validate) => ({ '~standard': { version: 1, vendor: 'test', validate } })

describe.each([
  {
    library: 'Zod',
    User: z.object({
      name: z.string().trim(),
      role: z.string().default('reader'),
      pets: z.array(z.object({ age: z.number() })),
    }),
    slow: z.string().refine(async () => true),
    throwing: z.string().transform(fail),
  },
  {
    library: 'Valibot',
    User: v.object({
      name: v.pipe(v.string(), v.trim()),
      role: v.optional(v.string(), 'reader'),
      pets: v.array(v.object({ age: v.number() })),
    }),
    slow: v.pipeAsync(
      v.string(),
      v.checkAsync(async () => fail()),
    ),
    throwing: v.pipe(v.string(), v.transform(fail)),
  },
])('$library', ({ User, slow, throwing }) => {
  const input = { name: ' Ann ', pets: [], unknown: true }
  const output = { name: 'Ann', role: 'reader', pets: [] }

  test("every write stores the schema's output", async () => {
    const db = await openStore('in memory', { schema: User })
    const users = db.table('users', { schema: User, keyEncoding: 'number', valueEncoding: 'json' })
    const copy = await loadCopyOf(db, undefined, { keyEncoding: 'utf8', valueEncoding: 'json', schema: User })
    await Promise.all([db.put('a', input), users.put(1, input), copy.put('a', input)])
    await db.transaction((tx) => {
      tx.put('b', input)
      tx.table(users).put(2, input)
      expect(tx.get('b')).toEqual(output)
    })
    expect([db, users, copy].flatMap((each) => [...each.scan()].map(({ value }) => value))).toEqual(
      new Array(5).fill(output),
    )
  })

  test('update resolves to what was stored, and a refused one leaves the row', async () => {
    const users = (await openStore('in memory')).table('users', { schema: User })
    expect(await users.update('a', () => input)).toEqual(output)
    expect((await errorOf(() => users.update('a', () => ({})))).code).toBe(INVALID)
    expect(users.get('a')).toEqual(output)
    expect(await users.update('a', () => undefined)).toBeUndefined()
  })

  test("an index has the schema's output", async () => {
    const users = (await openStore('in memory')).table('users', { schema: User })
    const index = await users.createIndex('role', { on: ['role', 'name'] })
    await users.put('a', input)
    expect(index.get(['reader', 'Ann']).key).toBe('a')
  })

  test('issues are an error with their paths, and the transaction goes on without the write', async () => {
    const db = await openStore('in memory', { schema: User })
    const tx = db.begin()
    for (const target of [db, tx]) {
      const error = await errorOf(() => target.put('bad', { name: 7, pets: [{ age: 1 }, { age: 'old' }] }))
      expect(error.code).toBe(INVALID)
      expect(error.message).toMatch(/value\.name: .*string.*; value\.pets\[1\]\.age: .*number/)
      expect(error.issues.map(({ path }) => path)).toEqual([['name'], ['pets', 1, 'age']])
    }
    tx.put('good', input)
    await tx.commit()
    expect([...db.keys()]).toEqual(['good'])
  })

  test('a schema that is asynchronous, or throws, is an error that writes nothing', async () => {
    const db = await openStore('in memory')
    const errors = await Promise.all(
      [slow, throwing].map((schema) => errorOf(() => db.table('t', { schema }).put('k', 'v'))),
    )
    expect(errors.map(({ code, issues }) => [code, issues])).toEqual([
      [INVALID, undefined],
      [INVALID, undefined],
    ])
    expect(errors[0].message).toMatch(/returned a promise/)
    expect(db.stats().commits).toBe(0)
  })
})

test('a schema binds the writes of its handle, and no reads, deletes or other handles', async () => {
  const db = await openStore('in memory', { schema: z.never() })
  const numbers = db.table('t', { schema: z.number() })
  await db.table('t').put('k', 'from before the schema')
  expect(numbers.get('k')).toBe('from before the schema')
  await numbers.delete('k')
  expect(numbers.count()).toBe(0)
})

test('the output goes through the encoding, or the codec', async () => {
  const db = await openStore('in memory')
  const schema = z.string().transform((text) => new URL(text))
  expect((await errorOf(() => db.table('t', { schema }).put('k', 'file:///a'))).message).toMatch(
    /instance of "URL"/,
  )
  const valueEncoding = {
    name: 'url',
    encode: (url) => Buffer.from(url.href),
    decode: (bytes) => new URL(bytes),
  }
  const links = db.table('t', { schema, valueEncoding })
  await links.put('k', 'file:///a/../b')
  expect(links.get('k').pathname).toBe('/b')
})

test('a schema may be a function, and may call the store', async () => {
  const db = await openStore('in memory')
  const validate = (value) => db.put('audit', { saw: value }) && { value: { doubled: 2 * value } }
  const table = db.table('t', { schema: Object.assign(() => {}, schemaOf(validate)) })
  await table.put('k', 2)
  expect([db.get('audit'), table.get('k')]).toEqual([{ saw: 2 }, { doubled: 4 }])
})

test.each([
  [fail, /^The schema threw: broken/],
  [() => undefined, /must return \{ value \} or \{ issues \}, not undefined/],
  [() => true, /not a boolean/],
  [() => ({}), /must return/],
  [() => ({ value: 1, issues: 'some' }), /must return/],
  [() => ({ value: 1, issues: [] }), /refuses the value/],
  [() => ({ value: undefined }), /The value is undefined/],
  [
    () => ({ issues: [null, { message: 'odd', path: [{ key: 'a b' }, Symbol('s'), { key: {} }, 'c'] }] }),
    /value\["a b"\]\["Symbol\(s\)"\]: odd$/,
  ],
])('answer %# of a schema is an error that writes nothing', async (validate, message) => {
  const db = await openStore('in memory', { schema: schemaOf(validate) })
  expect(await errorOf(() => db.put('k', 1))).toMatchObject({
    code: INVALID,
    message: expect.stringMatching(message),
  })
  expect(db.count()).toBe(0)
})

test('the message is short and has no controls, and the error has every issue', async () => {
  const issues = new Array(1000).fill({
    message: `\x1b[2J${'x'.repeat(10_000)}`,
    path: new Array(300).fill('a'),
  })
  const db = await openStore('in memory', { schema: schemaOf(() => ({ issues })) })
  const error = await errorOf(() => db.put('k', 1))
  expect(error.message).toMatch(/^[ -~]{1,2500} and 995 more$/)
  expect(error.issues).toEqual(issues)
})

test.each([
  ['User'],
  [null],
  [{}],
  [() => true],
  [{ '~standard': { version: 2, validate: fail } }],
  [schemaOf(undefined)],
])('bad schema %# is refused by open and by table', async (schema) => {
  const db = await openStore('in memory')
  for (const use of [() => db.table('t', { schema }), () => openStore('in memory', { schema })]) {
    expect(await errorOf(use)).toMatchObject({
      code: 'MVCC_INVALID_ARGUMENT',
      message: expect.stringMatching(/schema/),
    })
  }
})
