import { afterEach, describe, expect, test, vi } from 'vitest'
import { errorOf, openStore, PLACES } from '../support/stores.js'
import { fill, LEVELS, outcomeOf, rowsOf, storeWith } from './schedule.js'

const codeOf = async (action) => (await errorOf(action)).code

describe.each(PLACES)('%s', (place) => {
  test.each(LEVELS)('the first %s transaction of a store sees its own work', async (isolation) => {
    const tx = (await openStore(place)).begin({ isolation })
    for (const key of ['c', 'a', 'b']) tx.put(key, key)
    tx.delete('b')
    expect([tx.get('a'), tx.has('b'), tx.count()]).toEqual(['a', false, 2])
    expect([[...tx.keys()], [...tx.keys({ reverse: true })]]).toEqual([
      ['a', 'c'],
      ['c', 'a'],
    ])
    expect(await tx.tryCommit()).toEqual({ committed: true, commitTs: 2 })
  })

  test('a shared snapshot outlives one of its readers', async () => {
    const db = await openStore(place)
    const asOf = await db.put('x', 'old')
    const [first, second] = [db.begin({ asOf }), db.begin({ asOf })]
    first.abort()
    first.abort()
    await db.put('x', 'new')
    await db.gc(Infinity)
    expect([second.get('x'), db.checkInvariants()]).toEqual(['old', []])
    second.abort()
    await db.gc(Infinity)
    expect(await codeOf(() => db.begin({ asOf }))).toBe('MVCC_SNAPSHOT_TOO_OLD')
  })

  test('only a begin and a commit that wrote move the oracle', async () => {
    const db = await openStore(place)
    const [winner, loser, empty] = [db.begin(), db.begin(), db.begin()]
    expect([winner.startTs, loser.snapshotTs, db.nextTs]).toEqual([1, 2, 4])
    for (const tx of [winner, loser]) tx.put('x', 1)
    expect(await winner.commit()).toBe(4)
    expect(await outcomeOf(loser)).toBe('write-write')
    expect(await empty.tryCommit()).toEqual({ committed: true, commitTs: undefined })
    db.count()
    await db.checkpoint()
    expect(db.nextTs).toBe(5)
  })
})

describe('what a transaction reports', () => {
  async function afterReads(isolation) {
    const db = await openStore('in memory', { isolation })
    const ts = {}
    for (const key of ['got', 'listed', 'matched', 'scanned', 'skipped']) ts[key] = await db.put(key, key)
    const tx = db.begin()
    tx.put('own', 1)
    tx.delete('gone')
    for (const key of ['got', 'own', 'absent']) tx.get(key)
    tx.count({ prefix: 'listed' })
    tx.scan({ prefix: 'scanned' }).next()
    tx.where((value) => value === 'matched')
    return { db, tx, ts }
  }

  test('serializable: the keys it read, and the commits it read from', async () => {
    const { tx, ts } = await afterReads('serializable')
    expect(tx.readSet).toEqual(['absent', 'got', 'matched', 'scanned'])
    expect(tx.dependencies).toEqual([ts.got, ts.listed, ts.matched, ts.scanned])
    expect(tx.writeSet).toEqual(['gone', 'own'])
  })

  test('snapshot: no reads are tracked', async () => {
    const { tx } = await afterReads('snapshot')
    expect([tx.readSet, tx.dependencies, tx.writeSet]).toEqual([[], [], ['gone', 'own']])
  })

  test('the lists are copies, and outlive the transaction', async () => {
    const { tx } = await afterReads('serializable')
    await tx.commit()
    for (const list of [tx.readSet, tx.dependencies, tx.writeSet]) list.length = 0
    expect([tx.readSet.length, tx.dependencies.length, tx.writeSet.length]).toEqual([4, 4, 2])
  })

  test('each keyspace lists its own keys', async () => {
    const { db, tx } = await afterReads('serializable')
    const table = tx.table(db.table('t'))
    table.put('b', table.has('a'))
    expect([table.readSet, table.writeSet, tx.writeSet]).toEqual([['a'], ['b'], ['gone', 'own']])
  })
})

describe('a finished transaction', () => {
  const ends = { committed: (tx) => tx.commit(), aborted: (tx) => tx[Symbol.dispose]() }

  test.each(Object.keys(ends))('%s: refuses every use but abort', async (status) => {
    const db = await storeWith({ a: 1, b: 2 })
    const tx = db.begin()
    const [scan, savepoint] = [tx.scan(), tx.savepoint()]
    tx.put('c', 3)
    await ends[status](tx)
    const uses = [() => scan.next(), () => savepoint.rollback(), () => tx.table(db.table('t'))]
    for (const name of ['get', 'has', 'put', 'delete']) uses.push(() => tx[name]('a', 1))
    for (const name of ['scan', 'keys', 'count', 'savepoint', 'commit', 'tryCommit'])
      uses.push(() => tx[name]())
    for (const use of [...uses, () => tx.where(() => true)]) {
      expect(await codeOf(use)).toBe('MVCC_TRANSACTION_CLOSED')
    }
    tx.abort()
    expect([tx.status, db.has('c'), db.stats().openSnapshots]).toEqual([status, status === 'committed', 0])
  })

  test('close aborts an open one', async () => {
    const db = await storeWith({})
    const tx = db.begin()
    await db.close()
    expect([tx.status, await codeOf(() => tx.commit())]).toEqual(['aborted', 'MVCC_CLOSED'])
  })
})

test.each([{ readOnly: true }, { asOf: 2 }])('%o refuses writes', async (options) => {
  const tx = (await storeWith({ x: 1 })).begin(options)
  for (const write of [() => tx.put('x', 2), () => tx.delete('x')])
    expect(await codeOf(write)).toBe('MVCC_READ_ONLY')
  expect(tx.get('x')).toBe(1)
})

test('where sees own writes, takes a range, and hands the predicate a copy', async () => {
  const tx = (await storeWith({ a: { n: 1 }, b: { n: 2 }, c: null, d: { n: 4 } })).begin()
  tx.put('e', { n: 5 })
  tx.delete('d')
  const found = tx.where((value) => value.n++ > 0, { reverse: true, limit: 2 })
  expect(found).toEqual([
    { key: 'e', value: { n: 5 } },
    { key: 'b', value: { n: 2 } },
  ])
})

describe.each(LEVELS)('eager, %s', (isolation) => {
  async function overtaken(options = {}) {
    const db = await storeWith({ fresh: 1, stale: 1 }, { isolation })
    const tx = db.begin({ eager: true, ...options })
    return { db, tx, conflictingTs: await db.put('stale', 2) }
  }

  test.each([
    ['get', (tx) => tx.get('stale')],
    ['has', (tx) => tx.has('stale')],
    ['scan', (tx) => [...tx.scan()]],
    ['where', (tx) => tx.where(() => true)],
    ['a read inside a predicate', (tx) => tx.where(() => tx.get('stale'))],
  ])('%s throws at once and aborts', async (_, read) => {
    const { tx, conflictingTs } = await overtaken()
    expect(await errorOf(() => read(tx))).toMatchObject({
      code: 'MVCC_CONFLICT',
      conflicts: [{ type: 'read-write', key: 'stale', conflictingTs }],
    })
    expect(tx.status).toBe('aborted')
  })

  test('reads that learn no stale value go through', async () => {
    const { tx } = await overtaken()
    expect([tx.get('fresh'), tx.count()]).toEqual([1, 2])
    tx.put('stale', 3)
    expect(rowsOf(tx.scan())).toEqual({ fresh: 1, stale: 3 })
  })

  test.each([
    ['lets it through', (tx) => tx.get('x')],
    ['swallows it', async (tx) => (async () => tx.get('x'))().catch(() => 'swallowed')],
  ])('transaction() retries when the callback %s', async (_, read) => {
    const db = await storeWith({ x: 1 }, { isolation })
    let attempts = 0
    const callback = async (tx) => {
      if (++attempts === 1) await db.put('x', 2)
      return read(tx)
    }
    expect([await db.transaction(callback, { eager: true }), attempts]).toEqual([2, 2])
  })

  test('transaction() does not retry with asOf, whose snapshot would be the same', async () => {
    const db = await storeWith({ x: 1 }, { isolation, retain: 'all' })
    await db.put('x', 2)
    const callback = vi.fn((tx) => tx.get('x'))
    expect(await codeOf(() => db.transaction(callback, { eager: true, asOf: 2 }))).toBe('MVCC_CONFLICT')
    expect(callback).toHaveBeenCalledOnce()
  })
})

test('a stale read that a predicate makes during validation is listed, even with eager', async () => {
  const db = await storeWith({}, { isolation: 'serializable' })
  const tx = db.begin({ eager: true })
  tx.put(
    'result',
    tx.where(() => tx.has('flag'), { prefix: 'row' }),
  )
  await fill(db, { row: 1, flag: 1 })
  expect(await tx.tryCommit()).toMatchObject({ reason: 'read-write', conflicts: [{ key: 'flag' }] })
})

describe('maxTransactionMs', () => {
  afterEach(() => vi.useRealTimers())

  function storeWithLimit() {
    vi.useFakeTimers({ toFake: ['performance'] })
    return storeWith({ x: 1 }, { maxTransactionMs: 1000 })
  }

  test('aborts a transaction that outlasts it, and no other', async () => {
    const db = await storeWithLimit()
    const [late, prompt] = [db.begin(), db.begin()]
    late.put('late', 1)
    prompt.put('prompt', 1)
    vi.advanceTimersByTime(999)
    await prompt.commit()
    vi.advanceTimersByTime(2)
    expect([late.status, prompt.status]).toEqual(['aborted', 'committed'])
    const error = await errorOf(() => late.commit())
    expect([error.code, db.has('late')]).toEqual(['MVCC_TRANSACTION_CLOSED', false])
    expect(error.message).toContain('maxTransactionMs')
  })

  test('lets collection pass a forgotten transaction, which then reads nothing', async () => {
    const db = await storeWithLimit()
    const scan = db.begin().scan()
    await db.put('x', 2)
    vi.advanceTimersByTime(1001)
    await db.gc()
    expect([[...db.history('x')].length, db.checkInvariants()]).toEqual([1, []])
    expect(await codeOf(() => scan.next())).toBe('MVCC_TRANSACTION_CLOSED')
  })

  test('is not retried', async () => {
    const db = await storeWithLimit()
    const callback = vi.fn(() => void vi.advanceTimersByTime(1001))
    expect(await codeOf(() => db.transaction(callback))).toBe('MVCC_TRANSACTION_CLOSED')
    expect(callback).toHaveBeenCalledOnce()
  })
})
