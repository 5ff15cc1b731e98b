import { setImmediate } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { CLOCK } from '../../src/derived/layout.js'
import { crashImageOf, loadCopyOf, SETUPS } from '../support/journeys.js'
import { errorOf } from '../support/stores.js'
import { entryCount, keysIn, numbered, openClocked, putAll, RAW, START } from './support.js'

const ROWS = numbered(30, (n) => ({ n }))

describe.each(SETUPS)('%s, %s', (place, isolation) => {
  async function filled(options?) {
    const opened = await openClocked(place, { isolation, ...options })
    const table = opened.db.table('t')
    await putAll(opened.db, table, ROWS, { ttlMs: 1000 })
    await opened.db.table('u').put('k', 1)
    return { ...opened, table, index: await table.createIndex('n', { on: 'n' }) }
  }

  test('tables lists names and encodings, of tables written as binary too', async () => {
    const { db } = await filled()
    await db.table('raw', RAW).put(Buffer.from('k'), Buffer.from('v'))
    await db.table('é', { keyEncoding: 'tuple', valueEncoding: 'json' }).put([1], 1)
    db.table('unwritten')
    expect(db.tables().map(Object.values)).toEqual([
      ['raw', 'binary', 'binary'],
      ['t', 'utf8', 'msgpack'],
      ['u', 'utf8', 'msgpack'],
      ['é', 'tuple', 'json'],
    ])
  })

  test('dropTable is whole at once, leaves nothing, and frees the name', async () => {
    const { db, store, table } = await filled()
    const before = db.begin({ readOnly: true })
    const dropping = db.dropTable('t')
    expect((await errorOf(() => table.put('k', 1))).message).toContain('being dropped')
    await db.put('tick', 1)
    expect(
      store.engine.store.at(store.engine.durableTs).tally({ low: '\xff', high: undefined }).keys,
    ).toBeGreaterThan(1)
    expect([table.count(), keysIn(table), table.has('0029'), db.tables().length]).toEqual([0, '', false, 1])
    expect([await dropping, await db.dropTable('t'), await db.dropTable('never')]).toEqual([
      true,
      false,
      false,
    ])
    expect([before.table(table).count(), db.table('u').get('k'), table.indexes()]).toEqual([30, 1, []])
    before.abort()

    await db.checkpoint()
    await store.doChores()
    expect(entryCount(store) - entryCount(store, { low: CLOCK, high: `${CLOCK}\0` })).toBe(0)
    await db.table('t', { keyEncoding: 'tuple', valueEncoding: 'json' }).put([1], 7)
    expect((await errorOf(() => table.put('k', 7))).code).toBe('MVCC_INVALID_ARGUMENT')
  })

  test('a transaction that wrote to a table before its drop conflicts', async () => {
    const { db, table } = await filled()
    const tx = db.begin()
    tx.table(table).put('new', {})
    await db.dropTable('t')
    expect((await errorOf(() => tx.commit())).code).toBe('MVCC_CONFLICT')
    await table.put('new', {})
    expect(db.tables()[0]).toEqual({ name: 't', keyEncoding: 'utf8', valueEncoding: 'msgpack' })
  })

  test('no snapshot and no dump has part of a dropped table', async () => {
    const { db, table } = await filled({ retain: 'all' })
    const from = db.nextTs - 1
    const dropping = db.dropTable('t')
    await db.put('tick', 1)
    const copy = await loadCopyOf({ dump: () => db.dump({ dropExpiry: true }) })
    await dropping
    const counts = Array.from({ length: db.nextTs - from }, (_, step) =>
      db
        .begin({ asOf: from + step })
        .table(table)
        .count(),
    )
    expect([[...new Set(counts)], copy.table('t').count()]).toEqual([[30, 0], 0])
  })

  test('clear takes a range in several commits, and counts the rows that were there', async () => {
    const { db, table, index, clock } = await filled()
    await table.put('0012', { n: 12 }, { ttlMs: 1 })
    clock.now += 1
    const { commits } = db.stats()
    expect(await table.clear({ gte: '0010', lt: '0025' })).toBe(14)
    expect(db.stats().commits - commits).toBe(4)
    expect(await table.clear({ reverse: true, limit: 6 })).toBe(6)
    expect([index.count(), keysIn(table, { reverse: true, limit: 1 })]).toEqual([9, '0008'])
    expect([await db.clear(), await table.clear(), await table.clear(), db.table('u').count()]).toEqual([
      0, 9, 0, 1,
    ])
  })

  test('clear ends although a writer keeps appending, and stops at a constraint', async () => {
    const { db, table } = await filled()
    let isDone = false
    const clearing = table.clear().finally(() => {
      isDone = true
    })
    for (let step = 0; !isDone; step++) {
      await putAll(db, table, Object.fromEntries([0, 1, 2, 3, 4, 5].map((n) => [`z${step + 100} ${n}`, 1])))
      await setImmediate()
    }
    expect(await clearing).toBe(30)
    table.addConstraint('not empty', (reader) => reader.count() > 0)
    expect((await errorOf(() => table.clear())).code).toBe('MVCC_CONSTRAINT')
    expect([table.count() > 0, db.stats().openSnapshots]).toEqual([true, 0])
  })

  test("a transaction's clear is atomic, and takes its own writes too", async () => {
    const { db, table, index } = await filled()
    const tx = db.begin()
    tx.table(table).put('own', {})
    expect([tx.table(table).clear({ gt: '0000' }), tx.table(table).count(), table.count()]).toEqual([
      30, 1, 30,
    ])
    await tx.commit()
    expect(keysIn(index)).toBe('0000')
  })

  test('update never loses an increment, awaited or not', async () => {
    const { db, table } = await filled()
    const slowly = async (n = 0) => (await setImmediate(n)) + 1
    await Promise.all(
      Array.from({ length: 20 }, (_, i) => table.update('n', i % 2 ? slowly : (n = 0) => n + 1)),
    )
    expect([table.get('n'), await db.update('n', (n) => [n])]).toEqual([20, [undefined]])
  })

  test('update keeps the deadline unless it gets one, deletes on undefined, and writes nothing on a throw', async () => {
    const { db, table } = await filled()
    await table.update('0001', () => 1)
    await table.update('0002', () => 2, { ttlMs: 5 })
    expect(await table.update('0003', () => undefined)).toBeUndefined()
    expect(['0001', '0002'].map((key) => table.expiresAt(key) - START)).toEqual([1000, 5])
    const { commits } = db.stats()
    await table.update('0003', () => undefined)
    await expect(table.update('0001', () => Promise.reject(new Error('mine')))).rejects.toThrow('mine')
    expect([table.has('0003'), db.stats().commits]).toEqual([false, commits])
  })
})

test('an open finishes the drop that a crash cut short', async () => {
  const { db, path, reopen } = await openClocked('on disk')
  await putAll(db, db.table('t'), ROWS)
  const dropping = db.dropTable('t')
  await db.put('tick', 1)
  const image = crashImageOf(path)
  await dropping
  const next = (await reopen(image)).db
  expect(next.tables()).toEqual([])
  await next.table('t', { valueEncoding: 'utf8' }).put('k', 'v')
  expect(keysIn(next.table('t'))).toBe('k')
})
