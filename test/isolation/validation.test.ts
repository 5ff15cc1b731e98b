import { describe, expect, test } from 'vitest'
import { ConflictError } from '../../src/index.js'
import { errorOf, openStore, tinyEnvironment } from '../support/stores.js'
import { fill, outcomeOf, storeWith } from './schedule.js'

const SERIALIZABLE = { isolation: 'serializable' }
const scan = (range) => (tx) => [...tx.scan(range)]
const even = (range) => (tx) => tx.where((value) => value % 2 === 0, range)
const firstOnly = (tx) => tx.scan().next()
const twoRanges = (tx) => [tx.count({ gte: 'g' }), tx.count({ lt: 'c' })]
const nestedRanges = (tx) => [tx.count({ lt: 'z' }), tx.count({ gte: 'b', lt: 'c' })]
const throwsOnOdd = (tx) => tx.where((value) => value % 2 === 0 || value.no.such.field)
const DELETE = undefined

/** What a transaction reads from b=1 d=2 f=3 h=4, what others then commit, and how its own commit ends. */
const RULES = [
  ['a key read is overwritten', (tx) => tx.get('b'), [['b', 9]], 'read-write'],
  ['a key read is deleted', (tx) => tx.get('b'), [['b', DELETE]], 'read-write'],
  ['a key read gets the same value', (tx) => tx.get('b'), [['b', 1]], 'read-write'],
  ['an absent key appears', (tx) => tx.get('c'), [['c', 9]], 'read-write'],
  ['a key that has() missed appears', (tx) => tx.has('c'), [['c', 9]], 'read-write'],
  ['a key not read is written', (tx) => tx.get('b'), [['d', 9]], 'committed'],

  ['a key enters a range', scan({ gt: 'b', lt: 'h' }), [['e', 9]], 'phantom'],
  ['a key enters after the last entry', scan({}), [['i', 9]], 'phantom'],
  ['a key leaves a range', (tx) => tx.count(), [['d', DELETE]], 'phantom'],
  ['a scanned value changes', scan({}), [['d', 9]], 'read-write'],
  ['a key enters at an inclusive bound', scan({ gte: 'c', lte: 'e' }), [['c', 9]], 'phantom'],
  [
    'keys enter at exclusive bounds',
    scan({ gt: 'c', lt: 'e' }),
    [
      ['c', 9],
      ['e', 9],
    ],
    'committed',
  ],
  [
    'a later commit has the phantom',
    scan({ lt: 'c' }),
    [
      ['x', 9],
      ['y', 9],
      ['a', 9],
    ],
    'phantom',
  ],
  ['a counted value changes', (tx) => tx.count(), [['d', 9]], 'committed'],
  ['a listed value changes', (tx) => [...tx.keys()], [['d', 9]], 'committed'],
  [
    'a key enters and leaves again',
    scan({}),
    [
      ['e', 9],
      ['e', DELETE],
    ],
    'committed',
  ],
  ['an absent key is deleted', scan({}), [['e', DELETE]], 'committed'],
  ['a key enters between two ranges', twoRanges, [['e', 9]], 'committed'],
  ['a key enters the lower of two ranges', twoRanges, [['a', 9]], 'phantom'],
  ['a key enters the outer of nested ranges', nestedRanges, [['e', 9]], 'phantom'],

  ['a key enters before the limit', scan({ limit: 2 }), [['c', 9]], 'phantom'],
  [
    'keys change past the limit',
    scan({ limit: 2 }),
    [
      ['d\0', 9],
      ['f', DELETE],
    ],
    'committed',
  ],
  ['the last key listed leaves', (tx) => tx.count({ limit: 2 }), [['d', DELETE]], 'phantom'],
  ['a key enters a scan short of its limit', scan({ limit: 9 }), [['i', 9]], 'phantom'],
  ['a key enters before a reverse limit', scan({ limit: 2, reverse: true }), [['g', 9]], 'phantom'],
  [
    'keys change past a reverse limit',
    scan({ limit: 2, reverse: true }),
    [
      ['e', 9],
      ['d', 9],
    ],
    'committed',
  ],
  ['a key enters before an abandoned scan stopped', firstOnly, [['a', 9]], 'phantom'],
  ['a key enters after an abandoned scan stopped', firstOnly, [['c', 9]], 'committed'],
  ['a key enters a scan never started', (tx) => tx.scan(), [['a', 9]], 'committed'],
  ['a key enters a scan of limit 0', scan({ limit: 0 }), [['a', 9]], 'committed'],

  ['a match is inserted', even(), [['e', 6]], 'phantom'],
  ['an entry starts to match', even(), [['b', 6]], 'phantom'],
  ['an entry stops matching', even(), [['d', 7]], 'phantom'],
  ['a match changes its value', even(), [['d', 6]], 'phantom'],
  ['a match is deleted', even(), [['d', DELETE]], 'phantom'],
  ['a match gets the same value', even(), [['d', 2]], 'read-write'],
  [
    'entries that never match change',
    even(),
    [
      ['b', 7],
      ['e', 7],
      ['f', DELETE],
    ],
    'committed',
  ],
  [
    'an entry matches only for a while',
    even(),
    [
      ['b', 6],
      ['b', 7],
    ],
    'committed',
  ],
  ['a match enters outside the range', even({ lt: 'e' }), [['e', 6]], 'committed'],
  [
    'a match enters only the range of a count',
    (tx) => [even({ lt: 'e' })(tx), tx.count()],
    [['f', 6]],
    'committed',
  ],
  ['a match enters past the limit', even({ limit: 1 }), [['e', 6]], 'committed'],
  ['a match enters before the limit', even({ limit: 1 }), [['c', 6]], 'phantom'],
  ['the predicate throws on the new entry', throwsOnOdd, [['e', 7]], 'committed'],
  ['the predicate matches by key', (tx) => tx.where((_, key) => key === 'e'), [['e', 7]], 'phantom'],
  [
    'a key that the predicate reads only for a new entry changed too',
    (tx) => tx.where((value) => value === 9 && tx.has('y'), { lt: 'x' }),
    [
      ['e', 9],
      ['y', 1],
    ],
    'read-write',
  ],
  [
    'a range that the predicate scans only for a new entry changed too',
    (tx) => tx.where((value) => value === 9 && tx.count({ prefix: 'y' }) > 0, { lt: 'x' }),
    [
      ['e', 9],
      ['y', 1],
    ],
    'phantom',
  ],
  ['a key it wrote is written', (tx) => tx.put('b', 5), [['b', 9]], 'write-write'],
  ['a key it wrote is deleted', (tx) => tx.put('b', 5), [['b', DELETE]], 'write-write'],
  ['an absent key it deleted is deleted', (tx) => tx.delete('c'), [['c', DELETE]], 'write-write'],
]

describe.each([
  ['in the memtable', async () => {}],
  ['checkpointed', (db) => db.gc()],
  // The memtable is frozen at once, and its checkpoint takes turns of the event loop.
  ['in a frozen memtable', (db) => void db.checkpoint()],
])('with the newer commits %s', (_, settle) => {
  test.each(RULES)('%s', async (_, read, writes, expected) => {
    const db = await fill(await openStore('in memory', {}, tinyEnvironment), { b: 1, d: 2, f: 3, h: 4 })
    const [serializable, snapshot, reader] = [db.begin(SERIALIZABLE), db.begin(), db.begin(SERIALIZABLE)]
    for (const tx of [serializable, snapshot, reader]) read(tx)
    for (const [key, value] of writes) await (value === DELETE ? db.delete(key) : db.put(key, value))
    await settle(db)
    serializable.put('~1', 1)
    snapshot.put('~2', 1)

    const writesToo = expected === 'write-write'
    expect(await outcomeOf(serializable)).toBe(expected)
    expect(await outcomeOf(snapshot)).toBe(writesToo ? expected : 'committed')
    expect(await outcomeOf(reader)).toBe(writesToo ? expected : 'committed')
  })
})

describe('the list of conflicts', () => {
  async function doomed() {
    const db = await storeWith({ r1: 0, r2: 0 }, SERIALIZABLE)
    const tx = db.begin()
    for (const key of ['w2', 'w1']) tx.put(key, 1)
    for (const key of ['r2', 'r1']) tx.get(key)
    tx.count({ prefix: 'p' })
    await db.put('w1', 0)
    const ts = {}
    for (const key of ['r2', 'w2', 'p2', 'r1', 'p1', 'w1']) ts[key] = await db.put(key, 2)
    db.addConstraint('never', () => false)
    const on = (type, ...keys) => keys.map((key) => ({ type, key, conflictingTs: ts[key] }))
    const conflicts = [
      ...on('write-write', 'w1', 'w2'),
      ...on('phantom', 'p1', 'p2'),
      ...on('read-write', 'r1', 'r2'),
      { type: 'constraint', constraint: 'never' },
    ]
    return { db, tx, conflicts }
  }

  test('tryCommit gives them all, by reason and then by key', async () => {
    const { db, tx, conflicts } = await doomed()
    const { nextTs } = db
    const result = tx.tryCommit()
    expect(tx.status).toBe('aborted')
    expect(await result).toEqual({ committed: false, reason: 'write-write', conflicts })
    expect([db.nextTs, db.get('w1')]).toEqual([nextTs, 2])
    expect(db.stats()).toMatchObject({ conflicts: 1, openSnapshots: 0 })
  })

  test('commit rejects with the same list', async () => {
    const { tx, conflicts } = await doomed()
    const error = await errorOf(() => tx.commit())
    expect(error).toBeInstanceOf(ConflictError)
    expect(error).toMatchObject({ code: 'MVCC_CONFLICT', retryable: true, reason: 'write-write', conflicts })
    expect(error.message).toMatch(/write-write conflict on key 'w1'.*6 more/)
  })

  test('keys are in byte order, not in the order of JavaScript strings', async () => {
    const db = await storeWith({})
    const tx = db.begin()
    for (const key of ['😀', '\uffff']) tx.put(key, 1)
    await fill(db, { '😀': 2, '\uffff': 2 })
    expect((await tx.tryCommit()).conflicts.map(({ key }) => key)).toEqual(['\uffff', '😀'])
  })

  test("a table's key comes with the table's name, and other tables do not conflict", async () => {
    const db = await storeWith({}, SERIALIZABLE)
    const [seats, other] = [db.table('seats', { keyEncoding: 'tuple' }), db.table('seats2')]
    const tx = db.begin()
    tx.put('free', tx.count() + tx.table(seats).count())
    await other.put('a', 1)
    const conflictingTs = await seats.put(['row', 7], 1)
    expect((await tx.tryCommit()).conflicts).toEqual([
      { type: 'phantom', table: 'seats', key: ['row', 7], conflictingTs },
    ])
  })
})

test('a rollback to a savepoint withdraws writes from validation, but not reads', async () => {
  const db = await storeWith({ read: 0 }, SERIALIZABLE)
  const tx = db.begin()
  const savepoint = tx.savepoint()
  tx.put('undone', tx.get('read'))
  savepoint.rollback()
  tx.put('kept', 1)
  await fill(db, { read: 1, undone: 1 })
  expect((await tx.tryCommit()).conflicts).toMatchObject([{ type: 'read-write', key: 'read' }])
})

test('validation shows a predicate only what was written since the snapshot', async () => {
  const rows = Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`key ${i}`, i]))
  const db = await storeWith(rows, SERIALIZABLE)
  const tx = db.begin()
  const seen = []
  tx.where((_, key) => seen.push(key) < 0)
  tx.put('result', seen.splice(0).length)
  for (const value of [1, 2, 3]) await db.put('key 7', value)
  expect(await outcomeOf(tx)).toBe('committed')
  expect(seen).toEqual(['key 7'])
})
