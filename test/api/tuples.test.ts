import { describe, expect, test } from 'vitest'
import { Random } from '../../tools/crash/random.js'
import { JOURNEYS, SETUPS } from '../support/journeys.js'
import { testSeed } from '../support/seed.js'
import { errorOf, openAt, openStore, storePath, tinyEnvironment } from '../support/stores.js'

/** In ascending order. Some end in 0xFF or 0x00 once encoded, where a prefix's end is easy to get wrong. */
const ELEMENTS = [
  ...[false, true, -Infinity, -10, -2, -0.5, 0, 2, 10, Number.MAX_VALUE, Infinity],
  ...[-(2n ** 70n), -256n, -1n, 0n, 255n, 256n, 2n ** 70n],
  ...['', '\0', '\0\0', '\x01', 'a', 'a\0', 'a\0b', 'ab', 'ÿ', '\uffff', '\u{10000}'],
  ...['', '00', '0001', '01', 'ff', 'ffff'].map((hex) => Buffer.from(hex, 'hex')),
]
const NEIGHBOURS = [ELEMENTS[0], -2, 255n, 'a', ELEMENTS.at(-1)]

/** Every key in ascending order, so that an index stands for its key. */
const KEYS = [[], ...ELEMENTS.flatMap((first) => [[first], ...NEIGHBOURS.map((second) => [first, second])])]

async function fill(db, table) {
  await db.transaction((tx) => {
    const keyspace = table === undefined ? tx : tx.table(table)
    for (let index = KEYS.length - 1; index >= 0; index--) keyspace.put(KEYS[index], index)
  })
}

const seed = testSeed('tuple ranges')

describe.each(SETUPS)('tuple keys %s, %s', (place, isolation) => {
  const openDb = () => openStore(place, { isolation, keyEncoding: 'tuple' }, tinyEnvironment)

  test('every mix of bounds gives the keys in natural order, at the root and in a table', async () => {
    const random = new Random(seed)
    const db = await openDb()
    const table = db.table('t', { keyEncoding: 'tuple' })
    await fill(db)
    await db.checkpoint()
    await fill(db, table)
    const tx = db.begin()
    const holds = {
      gt: (index, bound) => index > bound,
      gte: (index, bound) => index >= bound,
      lt: (index, bound) => index < bound,
      lte: (index, bound) => index <= bound,
      prefix: (index, bound) => KEYS[bound].every((element, at) => element === KEYS[index][at]),
    }
    for (let round = 0; round < 120; round++) {
      const bounds = Object.keys(holds)
        .filter(() => random.chance(0.35))
        .map((name) => [name, random.below(KEYS.length)])
      const reverse = random.chance(0.5)
      const range = { ...Object.fromEntries(bounds.map(([name, bound]) => [name, KEYS[bound]])), reverse }
      const expected = [...KEYS.keys()].filter((index) =>
        bounds.every(([name, at]) => holds[name](index, at)),
      )
      const reader = random.pick([db, table, tx, tx.table(table)])
      expect([...reader.scan(range)].map(({ value }) => value)).toEqual(
        reverse ? expected.reverse() : expected,
      )
    }
    for (const element of ELEMENTS) expect(table.count({ prefix: [element] })).toBe(1 + NEIGHBOURS.length)
  })

  test('a prefix is validated by whole elements', async () => {
    const db = await openDb()
    const [hit, missed] = [db.begin(), db.begin()]
    hit.put(['hit'], hit.count({ prefix: ['ab'] }))
    missed.put(['missed'], missed.count({ prefix: ['a'] }))
    const conflictingTs = await db.put(['ab', 1], 1)
    expect((await missed.tryCommit()).committed).toBe(true)
    expect((await hit.tryCommit()).conflicts).toEqual(
      isolation === 'serializable' ? [{ type: 'phantom', key: ['ab', 1], conflictingTs }] : undefined,
    )
  })
})

test.each(Object.keys(JOURNEYS))('tuple keys come through %s', async (journey) => {
  const path = storePath()
  const options = { keyEncoding: 'tuple', retain: 'all' }
  const db = await openAt(path, options)
  await fill(db, db.table('t', { keyEncoding: 'tuple' }))
  await db.checkpoint()
  await fill(db)
  const copy = await JOURNEYS[journey](db, path, options)
  const entries = KEYS.map((key, value) => ({ key, value }))
  for (const keyspace of [copy, copy.table('t', { keyEncoding: 'tuple' })]) {
    expect([...keyspace.scan()]).toEqual(entries)
    expect((await keyspace.changes({ after: 0 }).next()).value.changes).toEqual(entries)
  }
})

test('a key shares nothing with the array it was given or read as', async () => {
  const db = await openStore('in memory', { keyEncoding: 'tuple' })
  const key = ['a', Buffer.of(1)]
  const tx = db.begin()
  tx.put(key, 1)
  key[1].fill(2)
  tx.writeSet[0][1].fill(3)
  await tx.commit()
  for (const read of db.keys()) read[1].fill(4)
  expect([...db.keys()]).toEqual([['a', Buffer.of(1)]])
})

test.each([['a'], [null], [[undefined]], [[Number.NaN]], [[['a']]], [[new Date(Number.NaN)]], [['\ud800']]])(
  'bad key %# is refused wherever a key goes',
  async (key) => {
    const db = await openStore('in memory', { keyEncoding: 'tuple' })
    const uses = [
      () => db.put(key, 1),
      () => db.get(key),
      () => db.begin().delete(key),
      () => db.history(key),
      () => db.scan({ prefix: key }),
      () => db.changes({ range: { lt: key } }),
    ]
    for (const use of uses) expect((await errorOf(use)).code).toBe('MVCC_INVALID_KEY')
  },
)
