import { expect, test } from 'vitest'
import { JOURNEYS } from '../support/journeys.js'
import { errorOf, openAt, openStore, storePath } from '../support/stores.js'

const NUMBERS = { keyEncoding: 'number' }
const ASCENDING = [-Infinity, -Number.MAX_VALUE, -1.5, 0, Number.MIN_VALUE, 2, 10, Number.MAX_VALUE, Infinity]

test.each(['a crash', 'a restart', 'a backup'])(
  'number keys keep their order and encoding through %s',
  async (journey) => {
    const path = storePath()
    const db = await openAt(path, NUMBERS)
    await db.table('t', NUMBERS).put(1, 'not in the root')
    await Promise.all(ASCENDING.toReversed().map((key) => db.put(key, 'v')))
    const copy = await JOURNEYS[journey](db, path, {})
    expect([...copy.keys()]).toEqual(ASCENDING)
    expect([...copy.keys({ gt: -0, lte: 10, reverse: true })]).toEqual([10, 2, Number.MIN_VALUE])
    expect(copy.table('t').get(1)).toBe('not in the root')
    expect((await errorOf(() => copy.table('t', { keyEncoding: 'tuple' }))).message).toMatch(
      /'number', not 'tuple'/,
    )
  },
)

test('a conflict names the number, also 0', async () => {
  const db = await openStore('in memory', NUMBERS)
  const tx = db.begin()
  tx.put(-0, 'lost')
  await db.put(0, 'won')
  expect((await tx.tryCommit()).conflicts).toMatchObject([{ key: 0 }])
})

test('what is no number is refused, and so is a prefix', async () => {
  const db = await openStore('in memory', NUMBERS)
  for (const key of [Number.NaN, '1', 1n, [1]])
    expect((await errorOf(() => db.put(key, 1))).code).toBe('MVCC_INVALID_KEY')
  expect((await errorOf(() => db.scan({ prefix: 1 }))).message).toMatch(/no prefix/)
})

test('in a tuple, null sorts first and Dates sort by time', async () => {
  const db = await openStore('in memory', { keyEncoding: 'tuple' })
  const keys = [null, false, 0, 'a', new Date(-1), new Date(0), new Date(8.64e15)].map((element) => [
    'at',
    element,
  ])
  await Promise.all(keys.toReversed().map((key) => db.put(key, 1)))
  expect([...db.keys({ prefix: ['at'] })]).toEqual(keys)
  expect([...db.keys({ gte: ['at', new Date(0)] })]).toEqual(keys.slice(-2))
})
