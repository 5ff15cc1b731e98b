import { deserialize, serialize } from 'node:v8'
import { describe, expect, test } from 'vitest'
import { Fields } from '../../src/storage/fields.js'
import { readEncodings } from '../../src/storage/settings-format.js'
import { JOURNEYS, loadCopyOf } from '../support/journeys.js'
import { errorOf, openAt, openStore, storePath, tinyEnvironment } from '../support/stores.js'

const v8 = { name: 'v8', encode: serialize, decode: deserialize }
const text = { name: 'text', encode: (value) => Buffer.from(value), decode: (bytes) => bytes.toString() }
const failure = new Error('broken')
const fail = () => {
  throw failure
}

test.each(['a crash', 'a restart', 'a backup'])(
  "a codec's name is remembered through %s",
  async (journey) => {
    const path = storePath()
    const db = await openAt(path, { valueEncoding: text })
    const longest = { ...v8, name: 'n'.repeat(64) }
    await db.table('checkpointed', { valueEncoding: longest }).put('k', new Error('kept'))
    await db.checkpoint()
    await db.table('logged', { valueEncoding: longest }).put('k', new Error('kept'))
    await db.put('k', 'root')
    const copy = await JOURNEYS[journey](db, path, { valueEncoding: text })
    expect(copy.get('k')).toBe('root')
    for (const name of ['checkpointed', 'logged']) {
      expect(copy.table(name, { valueEncoding: longest }).get('k').message).toBe('kept')
      expect(deserialize(copy.table(name, { valueEncoding: 'binary' }).get('k')).message).toBe('kept')
      for (const valueEncoding of [undefined, 'msgpack', v8]) {
        expect(await errorOf(() => copy.table(name, { valueEncoding }))).toMatchObject({
          code: 'MVCC_INVALID_ARGUMENT',
          message: expect.stringContaining(`Use that codec, { name: '${longest.name}', encode, decode }`),
        })
      }
    }
  },
)

test.each(['text', 'constructor', 'codec'])(
  'a root with the codec %s is not opened without it',
  async (name) => {
    const path = storePath()
    const db = await openAt(path, { valueEncoding: { ...text, name } })
    await db.put('k', 'v')
    await db.close()
    expect((await errorOf(() => openAt(path))).message).toContain(
      `The store was written with valueEncoding '${name}'`,
    )
    expect((await openAt(path, { valueEncoding: 'binary' })).get('k')).toEqual(Buffer.from('v'))
  },
)

test('a codec and a built-in encoding refuse each other, also on handles that were made earlier', async () => {
  const db = await openStore('in memory')
  const [plain, own] = [db.table('own'), db.table('plain', { valueEncoding: text })]
  await db.table('own', { valueEncoding: text }).put('k', '7')
  await db.table('plain').put('k', 7)
  for (const use of [plain, own].flatMap((table) => [() => table.get('k'), () => table.put('k', '8')])) {
    expect((await errorOf(use)).message).toMatch(/was written with/)
  }
})

test('its table is listed by its name, takes no index, and is dropped without it', async () => {
  const db = await openStore('in memory')
  const table = db.table('t', { valueEncoding: text })
  await table.put('k', 'v')
  expect(db.tables()).toEqual([{ name: 't', keyEncoding: 'utf8', valueEncoding: 'text' }])
  expect((await errorOf(() => table.createIndex('i', { on: 'a' }))).message).toMatch(/not 'text'/)
  expect((await errorOf(() => db.transaction((tx) => tx.table('t')))).message).toMatch(/Use that codec/)
  await db.dropTable('t')
  await db.table('t').put('k', 7)
  expect((await errorOf(() => table.get('k'))).message).toMatch(/'msgpack', not 'text'/)
})

test('every kind of read decodes with it', async () => {
  const db = await openStore('in memory', { valueEncoding: text })
  const feed = db.changes()
  const seen = []
  db.addConstraint('sees', (reader) => seen.push(reader.get('k')))
  await db.transaction((tx) => {
    tx.put('k', 'v')
    seen.push(tx.get('k'), tx.where((value) => value === 'v')[0].value)
  })
  seen.push(
    [...db.scan()][0].value,
    [...db.history('k')][0].value,
    (await feed.next()).value.changes[0].value,
  )
  seen.push((await loadCopyOf(db, undefined, { keyEncoding: 'utf8', valueEncoding: text })).get('k'))
  expect(seen).toEqual(new Array(7).fill('v'))
})

test('its functions are called on it, and a later change to it has no effect', async () => {
  class Suffixed {
    name = 'suffixed'
    #suffix = '!'
    encode(value) {
      return Buffer.from(value + this.#suffix)
    }
    decode(bytes) {
      return bytes.toString() + this.#suffix
    }
  }
  const valueEncoding = new Suffixed()
  const opening = openStore('in memory', { valueEncoding })
  Object.assign(valueEncoding, { name: 'json', encode: fail, decode: fail })
  const db = await opening
  await db.put('k', 'v')
  expect(db.get('k')).toBe('v!!')
})

describe('a codec is user code', () => {
  test('it may reuse the array that it returns, and keep or change the one that it gets', async () => {
    const shared = Buffer.alloc(1)
    const decode = (bytes) => [bytes[0]++, bytes.buffer.byteLength]
    const valueEncoding = { name: 'byte', encode: (value) => shared.fill(value), decode }
    const db = await openStore('on disk', { valueEncoding })
    db.addConstraint('reuses it too', () => shared.fill(9))
    await Promise.all([
      db.put('a', 1),
      db.put('b', 2),
      db.transaction((tx) => [tx.put('c', 3), tx.put('d', 4)]),
    ])
    expect([...'abcdabcd'].map((key) => db.get(key))).toEqual(
      [1, 2, 3, 4, 1, 2, 3, 4].map((byte) => [byte, 1]),
    )
  })

  test('it may read pages that take the memory of the one being decoded', async () => {
    const db = await openStore('on disk', { cacheBytes: 0 }, tinyEnvironment)
    const keys = Array.from({ length: 40 }, (_, number) => `key ${number + 10}`)
    const others = db.table('others', { valueEncoding: 'utf8' })
    const decode = (bytes) => keys.map((key) => others.get(key)) && bytes.toString()
    const table = db.table('t', { valueEncoding: { ...text, decode } })
    await Promise.all(keys.flatMap((key) => [table.put(key, key), others.put(key, 'other!')]))
    await db.checkpoint()
    expect(keys.map((key) => table.get(key))).toEqual(keys)
    expect([...table.scan()].map(({ value }) => value)).toEqual(keys)
  })

  test('it may write, or end the transaction', async () => {
    const db = await openStore('in memory')
    let during = () => db.put('audit', { of: 'a put' })
    const encode = (value) => [during(), Buffer.from(value)][1]
    const table = db.table('t', { valueEncoding: { ...text, encode } })
    await table.put('k', 'v')
    const tx = db.begin()
    during = () => tx.abort()
    expect((await errorOf(() => tx.table(table).put('k', 'lost'))).code).toBe('MVCC_TRANSACTION_CLOSED')
    expect([db.get('audit'), table.get('k')]).toEqual([{ of: 'a put' }, 'v'])
  })

  test('it may not write while a commit is being validated', async () => {
    const db = await openStore('in memory', { isolation: 'serializable' })
    const decode = (bytes) => db.put('from the codec', 1) && bytes.toString()
    const table = db.table('t', { valueEncoding: { ...text, decode } })
    const tx = db.begin()
    tx.put('found', tx.table(table).where(() => false).length)
    await table.put('k', 'v')
    expect((await errorOf(() => tx.commit())).code).toBe('MVCC_READ_ONLY')
    expect([...db.keys()]).toEqual([])
  })

  test("the store's own errors pass through it", async () => {
    const db = await openStore('in memory')
    const table = db.table('t', { valueEncoding: { ...text, encode: () => db.get(1) } })
    expect((await errorOf(() => table.put('k', 'v'))).code).toBe('MVCC_INVALID_KEY')
  })
})

test.each([
  ['throws', fail, { message: "The encode function of the codec 'text' threw: broken", cause: failure }],
  ['gives a string', String, { message: expect.stringMatching(/must return a Uint8Array, not a string/) }],
  ['gives nothing', () => {}, { message: expect.stringMatching(/not undefined/) }],
  [
    'gives a promise that rejects',
    async () => fail(),
    { message: expect.stringMatching(/returned a promise/) },
  ],
  ['gives too much', () => new Uint8Array(2 ** 26 + 1), { code: 'MVCC_LIMIT' }],
])('an encode that %s writes nothing, not even its name', async (_, encode, expected) => {
  const db = await openStore('in memory')
  const table = db.table('t', { valueEncoding: { ...text, encode } })
  const tx = db.begin()
  for (const target of [table, tx.table(table)]) {
    expect(await errorOf(() => target.put('k', 'v'))).toMatchObject({
      code: 'MVCC_INVALID_VALUE',
      ...expected,
    })
  }
  expect(await tx.commit()).toBeUndefined()
  expect(db.table('t').count()).toBe(0)
})

test('undefined is no value, whatever the codec could do', async () => {
  const db = await openStore('in memory', { valueEncoding: v8 })
  expect((await errorOf(() => db.put('k', undefined))).message).toMatch(/The value is undefined/)
})

test.each([
  ['throws', fail, /decode function of the codec 'text' threw: broken/],
  ['gives nothing', () => {}, /returned undefined/],
  ['gives a promise', async () => 'v', /returned a promise/],
])('a decode that %s is an error, not an absent row', async (_, decode, message) => {
  const db = await openStore('in memory', { valueEncoding: { ...text, decode } })
  await db.put('k', 'v')
  const tx = db.begin()
  for (const read of [() => db.get('k'), () => [...db.scan()], () => tx.where(() => false)]) {
    expect(await errorOf(read)).toMatchObject({
      code: 'MVCC_INVALID_VALUE',
      message: expect.stringMatching(message),
    })
  }
  expect([...db.keys()]).toEqual(['k'])
})

test.each([
  ...['json', 'binary', '', 'n'.repeat(65), '\x1b[2J', 'a\n', 7, undefined].map((name) => [
    { ...text, name },
    /name of a valueEncoding/,
  ]),
  [{ ...text, encode: undefined }, /encode property of the codec must be a function/],
  [{ ...text, decode: 'utf8' }, /decode property of the codec must be a function/],
  ['text', /must be one of .*, or \{ name, encode, decode \}/],
  [null, /must be one of/],
])('bad codec %# is refused by open and by table', async (valueEncoding, message) => {
  const db = await openStore('in memory')
  for (const use of [
    () => db.table('t', { valueEncoding }),
    () => openStore('in memory', { valueEncoding }),
  ]) {
    expect(await errorOf(use)).toMatchObject({
      code: 'MVCC_INVALID_ARGUMENT',
      message: expect.stringMatching(message),
    })
  }
})

test("a codec's name is stored apart from the built-in names", () => {
  const read = (values) =>
    Fields.read(Buffer.from(`${values[0]}\xc4\x00\xa4utf8${values.slice(1)}`, 'latin1'), readEncodings)
  expect(read('\x94\xa5codec\xc4\x04cbor').valueEncoding).toBe('cbor')
  expect(() => read('\x93\xa4cbor')).toThrow('not known')
  expect(() => read('\x94\xa5codec\xc4\x04json')).toThrow('not valid')
})
