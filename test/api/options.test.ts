import { existsSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { load, open, salvage } from '../../src/index.js'
import { dumpOf, errorOf, openAt, openStore, storePath } from '../support/stores.js'

const INVALID = 'MVCC_INVALID_ARGUMENT'

/** Each hides the option `name` from `Object.keys`, and gets its value from `read`. */
const CARRIERS = {
  'a getter of a class': (name, read) =>
    new (class {
      get [name]() {
        return read()
      }
    })(),
  'a getter that is not enumerable': (name, read) => Object.defineProperty({}, name, { get: read }),
  'an inherited getter': (name, read) =>
    Object.create(Object.defineProperty({}, name, { get: read, enumerable: true })),
  'a proxy without keys': (name, read) =>
    new Proxy({}, { get: (_, key) => (key === name ? read() : undefined) }),
}

async function retainOf(opening) {
  const db = await opening
  await db.close()
  return db.stats().retain
}

/** Whether it got past its options. */
function salvageOfNothing(options) {
  return salvage(storePath(), storePath(), options).catch((error) => {
    if (error.code !== 'MVCC_NOT_FOUND') throw error
    return true
  })
}

/** The option, a good value, the call on a store of the keys a, b and c, and what it then gives. */
const CALLS = {
  open: ['retain', 5, (_, options) => retainOf(open(undefined, options)), 5],
  load: ['retain', 5, async (db, options) => retainOf(load(await dumpOf(db), undefined, options)), 5],
  salvage: ['bestEffort', true, (_, options) => salvageOfNothing(options), true],
  begin: ['asOf', 1, (db, options) => db.begin(options).count(), 1],
  transaction: ['asOf', 2, (db, options) => db.transaction((tx) => tx.count(), options), 2],
  table: ['keyEncoding', 'tuple', (db, options) => db.table('t', options).has([1]), false],
  scan: ['limit', 1, (db, options) => [...db.scan(options)].length, 1],
  keys: ['reverse', true, (db, options) => [...db.keys(options)], ['c', 'b', 'a']],
  count: ['limit', 2, (db, options) => db.count(options), 2],
  where: ['limit', 2, (db, options) => db.begin().where(() => true, options).length, 2],
  changes: ['after', 1, async (db, options) => (await db.changes(options).next()).value.commitTs, 2],
}

async function filledStore() {
  const db = await openStore('in memory', { retain: 'all' })
  for (const key of 'abc') await db.put(key, 1)
  return db
}

describe.each(Object.keys(CARRIERS))('an option that is %s', (carrier) => {
  test.each(Object.keys(CALLS))('is checked by %s, and read once', async (call) => {
    const [name, good, run, expected] = CALLS[call]
    const db = await filledStore()
    const error = await errorOf(() =>
      run(
        db,
        CARRIERS[carrier](name, () => Number.NaN),
      ),
    )
    expect([error.code, error.message]).toEqual([INVALID, expect.stringContaining(`${name} must be`)])

    let reads = 0
    const fickle = CARRIERS[carrier](name, () => (reads++ === 0 ? good : Number.NaN))
    expect([await run(db, fickle), reads]).toEqual([expected, 1])
  })
})

test('a change to the options after the call has no effect', async () => {
  const [path, options] = [storePath(), { retain: 7, isolation: 'serializable' }]
  const loading = load(await dumpOf(await filledStore()), path, options)
  Object.assign(options, { retain: Number.NaN, isolation: 'snapshot' })
  expect(await retainOf(loading)).toBe(7)
  expect((await openAt(path)).stats().retain).toBe(7)
})

test('a class may have members of its own beside the options', async () => {
  class Page {
    #size = 2
    get limit() {
      return this.#size
    }
    get label() {
      return 'first'
    }
    next() {}
  }
  expect((await filledStore()).count(new Page())).toBe(2)
})

describe('odd things', () => {
  const { proxy: revoked, revoke } = Proxy.revocable({}, {})
  revoke()
  const refuse = () => {
    throw null
  }
  const THROWN = {
    null: null,
    undefined: undefined,
    'a symbol': Symbol('odd'),
    'an object without a prototype': Object.create(null),
    'a revoked proxy': revoked,
  }
  const throwing = (thrown) => () => {
    throw thrown
  }

  test.each(Object.keys(THROWN))(
    '%s from a getter or a constraint is the cause of a clear error',
    async (kind) => {
      const db = await filledStore()
      const path = storePath()
      const options = CARRIERS['a getter of a class']('retain', throwing(THROWN[kind]))
      const unread = await errorOf(() => open(path, options))
      expect([unread.code, unread.cause === THROWN[kind], existsSync(path)]).toEqual([INVALID, true, false])

      db.addConstraint('odd', throwing(THROWN[kind]))
      for (const write of [() => db.put('d', 1), () => db.transaction((tx) => tx.put('d', 1))]) {
        const broken = await errorOf(write)
        expect([broken.code, broken.cause === THROWN[kind]]).toEqual(['MVCC_CONSTRAINT', true])
      }
      expect(db.has('d')).toBe(false)
    },
  )

  test.each([
    [
      'throws an error whose message cannot be read',
      throwing(Object.defineProperty(new Error(), 'message', { get: refuse })),
    ],
    ['returns a revoked proxy', () => revoked],
  ])('a constraint that %s refuses the commit', async (_, check) => {
    const db = await filledStore()
    db.addConstraint('odd', check)
    expect((await errorOf(() => db.put('d', 1))).code).toBe('MVCC_CONSTRAINT')
  })

  test("a getter's own error passes unchanged", async () => {
    const mine = new RangeError('mine')
    const options = CARRIERS['a getter of a class']('retain', throwing(mine))
    await expect(open(undefined, options)).rejects.toBe(mine)
  })

  test.each([
    ['a revoked proxy', () => revoked],
    ['a proxy that cannot be listed', () => new Proxy({}, { ownKeys: refuse })],
    [
      'a value that cannot be shown',
      () => ({ retries: Object.defineProperty({}, Symbol.toStringTag, { get: refuse }) }),
    ],
    ['a signal in name only', () => ({ signal: Object.create(AbortSignal.prototype) })],
  ])('%s is refused', async (_, make) => {
    const db = await filledStore()
    expect((await errorOf(() => db.transaction(() => {}, make()))).code).toBe(INVALID)
    expect((await errorOf(() => db.put('d', 1, make()))).code).toBe(INVALID)
  })
})

describe.each([
  ['the database', (db, write) => write(db)],
  ['a table', (db, write) => write(db.table('t'))],
  ['a transaction', (db, write) => db.transaction(write)],
  ['a table in a transaction', (db, write) => db.transaction((tx) => write(tx.table(db.table('t'))))],
])('put and delete of %s', (_, through) => {
  test('refuse an option, and write nothing', async () => {
    const db = await filledStore()
    const inClass = CARRIERS['a getter of a class']('expireIn', () => 1)
    for (const options of [{ expireIn: 1 }, Object.create({ expireIn: 1 }), inClass]) {
      const put = await errorOf(() => through(db, (keyspace) => keyspace.put('a', 2, options)))
      const deleted = await errorOf(() => through(db, (keyspace) => keyspace.delete('a', options)))
      expect([put.code, put.message]).toEqual([
        INVALID,
        "'expireIn' is not an option of put. It takes ttlMs, expiresAt.",
      ])
      expect([deleted.code, deleted.message]).toEqual([INVALID, expect.stringContaining('option of delete')])
    }
    expect(db.stats().commits).toBe(3)
  })

  test('ignore what is no option', async () => {
    const db = await openStore('in memory')
    const extras = [
      {},
      Object.create(null),
      null,
      0,
      'text',
      () => {},
      ['a'],
      new Map([[1, 2]]),
      Buffer.of(1),
    ]
    const count = () => through(db, (keyspace) => keyspace.count())
    const keys = extras.map((_, index) => `k${index}`)
    await through(db, (keyspace) => Promise.all(keys.map((key, at) => keyspace.put(key, 1, extras[at]))))
    expect(await count()).toBe(extras.length)
    await through(db, (keyspace) => Promise.all(keys.map(keyspace.delete, keyspace)))
    expect(await count()).toBe(0)
  })
})
