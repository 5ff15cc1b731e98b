import { setImmediate } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { LOG_WRITE, Machine } from '../storage/log/machine.js'
import { crashImageOf } from '../support/journeys.js'
import { errorOf, PLACES, storePath } from '../support/stores.js'
import { entryCount, keysIn, numbered, openClocked, putAll, RAW } from './support.js'

const ROWS = numbered(40, (n) => ({ n: -n }))

describe.each(PLACES)('an index %s', (place) => {
  async function filled(rows = ROWS) {
    const opened = await openClocked(place)
    await putAll(opened.db, opened.db, rows)
    return opened
  }

  test('is built beside commits on both sides of the build', async () => {
    const { db } = await filled()
    let isBuilt = false
    const building = db.createIndex('n', { on: 'n', unique: true }).finally(() => {
      isBuilt = true
    })
    expect(db.indexes()).toEqual([{ name: 'n', on: 'n', unique: true, multi: false, state: 'building' }])
    expect((await errorOf(() => db.index('n').count())).message).toContain('still being built')
    let step = 0
    for (; !isBuilt; step++) {
      const key = String((step * 17) % 50).padStart(4, '0')
      await Promise.all([
        step % 3 === 0 ? db.delete(key) : db.put(key, { n: step + 1 }),
        db.put(`z${step}`, { n: step + 0.5 }),
      ])
      await setImmediate()
    }
    expect(step).toBeGreaterThan(2)
    const expected = [...db.scan()].sort((a, b) => a.value.n - b.value.n).map(({ key }) => key)
    expect([...(await building).keys()]).toEqual(expected)
    expect(db.indexes()[0].state).toBe('ready')
  })

  test('with the stored definition is left as it is, and with another is refused', async () => {
    const { db } = await filled()
    await Promise.all([db.createIndex('n', { on: ['n'] }), db.createIndex('n', { on: ['n'], unique: false })])
    const { nextTs } = db
    expect((await db.createIndex('n', { on: ['n'] })).count()).toBe(40)
    for (const other of [{ on: 'n' }, { on: ['m'] }, { on: ['n'], unique: true }])
      expect((await errorOf(() => db.createIndex('n', other))).code).toBe('MVCC_INVALID_ARGUMENT')
    expect(db.nextTs).toBe(nextTs)
  })

  test.each([
    ['a duplicate', { n: -3 }, 'MVCC_CONSTRAINT', /has -3 for key '0003', so key 'last'.*not created/],
    ['a key that is too long', { n: 'x'.repeat(9000) }, 'MVCC_LIMIT', /row "last".*index "n"/],
  ])('that meets %s rejects, and leaves nothing', async (_, last, code, message) => {
    const { db, store } = await filled({ ...ROWS, last })
    const error = await errorOf(() => db.createIndex('n', { on: 'n', unique: true }))
    expect([error.code, error.message]).toEqual([code, expect.stringMatching(message)])
    expect([db.indexes(), entryCount(store), db.count()]).toEqual([[], 0, 41])
    await db.delete('last')
    expect((await db.createIndex('n', { on: 'n', unique: true })).count()).toBe(40)
  })

  test('that is dropped leaves nothing, even in the middle of its build', async () => {
    const { db, store } = await filled()
    const index = await db.createIndex('n', { on: 'n', unique: true })
    expect([await db.dropIndex('n'), await db.dropIndex('n')]).toEqual([true, false])
    expect((await errorOf(() => index.get(0))).code).toBe('MVCC_NOT_FOUND')
    await db.put('twin', { n: 0 })

    const building = errorOf(() => db.createIndex('n', { on: 'n' }))
    while (entryCount(store) < 10) await setImmediate()
    await db.dropIndex('n')
    expect([(await building).code, entryCount(store)]).toEqual(['MVCC_NOT_FOUND', 0])
  })

  test.each([
    [undefined],
    [{}],
    [{ on: '' }],
    [{ on: 'a..b' }],
    [{ on: '.a' }],
    [{ on: [] }],
    [{ on: ['a', 1] }],
    [{ on: (row) => row }],
    [{ on: ['a', 'b'], multi: true }],
    [{ on: 'a', unique: 1 }],
    [{ on: 'a', sparse: true }],
  ])('with the options %j is refused, and nothing is written', async (options) => {
    const { db } = await openClocked(place)
    expect((await errorOf(() => db.createIndex('n', options))).code).toBe('MVCC_INVALID_ARGUMENT')
    expect([db.nextTs, db.indexes()]).toEqual([1, []])
  })
})

test('an index fixes the value encoding, and needs one that has paths', async () => {
  const { db } = await openClocked()
  await db.table('a', { valueEncoding: 'json' }).createIndex('n', { on: 'n' })
  expect(db.tables()).toEqual([{ name: 'a', keyEncoding: 'utf8', valueEncoding: 'json' }])
  await db.table('doubtful', RAW).put(Buffer.from('k'), Buffer.from('7'))
  for (const table of [db.table('b', { valueEncoding: 'utf8' }), db.table('c', RAW), db.table('doubtful')])
    expect((await errorOf(() => table.createIndex('n', { on: 'n' }))).code).toBe('MVCC_INVALID_ARGUMENT')
})

test.each(['a crash', 'a restart', 'a backup'])('a build resumes after %s', async (journey) => {
  const { db, store, path, reopen } = await openClocked('on disk')
  await putAll(db, db, ROWS)
  const building = db.createIndex('n', { on: 'n' }).catch((error) => error.code)
  while (entryCount(store) < 16) await setImmediate()
  const target = { 'a crash': crashImageOf(path), 'a restart': path, 'a backup': storePath() }[journey]
  if (journey === 'a backup') await db.backup(target)
  await db.close()
  if (journey === 'a restart') expect(await building).toBe('MVCC_CLOSED')

  const next = await reopen(target)
  expect(next.db.indexes()[0].state).toBe('building')
  await next.db.put('0000', { n: -100 })
  await next.store.doChores()
  expect(keysIn(next.db.index('n'), { limit: 2 })).toBe('0000 0039')
  expect(next.db.index('n').count()).toBe(40)
})

test('a full disk takes back a new index, a drop, and the entries of a commit', async () => {
  const machine = new Machine()
  const db = await machine.open()
  await db.put('a', { n: 1 })
  const failing = async (action) => {
    machine.failNext(LOG_WRITE, 'ENOSPC')
    expect((await errorOf(action)).code).toBe('MVCC_IO')
  }
  await failing(() => db.createIndex('n', { on: 'n', unique: true }))
  expect(db.indexes()).toEqual([])
  const index = await db.createIndex('n', { on: 'n', unique: true })
  await failing(() => db.dropIndex('n'))
  await failing(() => db.put('b', { n: 2 }))
  await db.put('c', { n: 2 })
  expect([keysIn(index), keysIn((await machine.killed().open()).index('n'))]).toEqual(['a c', 'a c'])
})
