import { describe, expect, test } from 'vitest'
import { NaiveStore } from '../support/naive-store.js'
import { errorOf, openStore, PLACES, tinyEnvironment } from '../support/stores.js'

describe.each(PLACES)('reads %s', (place) => {
  test('Own writes: the first transaction of a new store sees its puts and deletes, both ways', async () => {
    const tx = (await openStore(place)).begin()
    for (const key of 'cab') tx.put(key, key)
    tx.delete('b')
    expect([...tx.keys()]).toEqual(['a', 'c'])
    expect([...tx.keys({ reverse: true })]).toEqual(['c', 'a'])
    expect([tx.get('a'), tx.get('b'), tx.has('b'), tx.count()]).toEqual(['a', undefined, false, 2])
  })

  test('Bounds: every mix of bounds, prefix, limit and direction, over all layers', async () => {
    const db = await openStore(place, {}, tinyEnvironment)
    const model = new NaiveStore()
    model.commit(new Map(['', 'a', 'aa', 'ab', 'b', 'ba', 'c'].map((key) => [key, 1])))
    await Promise.all(['', 'ab', 'b', 'c', 'bb'].map((key) => db.put(key, 1)))
    await db.checkpoint()
    await Promise.all([db.put('a', 1), db.put('ba', 1), db.delete('bb')])
    const tx = db.begin()
    tx.put('aa', 1)
    const bounds = [undefined, '', 'a', 'ab', 'bz']
    const choices = {
      gt: bounds,
      gte: bounds,
      lt: bounds,
      lte: bounds,
      prefix: bounds,
      limit: [undefined, 0, 2],
      reverse: [false, true],
    }
    let ranges = [{}]
    for (const [name, values] of Object.entries(choices)) {
      ranges = ranges.flatMap((range) => values.map((value) => ({ ...range, [name]: value })))
    }
    const expected = (range) => JSON.stringify(model.scan(range, Infinity).map(([key]) => key))
    expect(ranges).toHaveLength(18_750)
    expect(ranges.filter((range) => JSON.stringify([...tx.keys(range)]) !== expected(range))).toEqual([])
  })

  test('keys sort by their bytes, not as JavaScript strings', async () => {
    const db = await openStore(place)
    await Promise.all(['\u{10000}', '\uffff', 'z'].map((key) => db.put(key, 1)))
    expect([...db.keys()]).toEqual(['z', '\uffff', '\u{10000}'])
  })

  test('nothing aliases, before or after a checkpoint', async () => {
    const db = await openStore(place, { keyEncoding: 'binary', valueEncoding: 'binary' })
    const [key, value] = [Buffer.from('key'), Buffer.from('value')]
    const committed = db.put(key, value)
    key.fill(0)
    value.fill(0)
    await committed
    for (let round = 0; round < 3; round++) {
      const [entry] = db.scan()
      expect(entry).toEqual({ key: Buffer.from('key'), value: Buffer.from('value') })
      new Uint8Array(entry.key.buffer).fill(0)
      new Uint8Array(entry.value.buffer).fill(0)
      await db.checkpoint()
    }
  })

  test('only a begin and a commit that wrote move the oracle', async () => {
    const db = await openStore(place)
    const [winner, loser, idle] = [db.begin(), db.begin(), db.begin()]
    winner.put('k', 1)
    loser.put('k', 2)
    expect([winner.startTs, await winner.commit(), await idle.commit()]).toEqual([1, 4, undefined])
    expect((await errorOf(() => loser.commit())).code).toBe('MVCC_CONFLICT')
    db.count()
    await db.gc()
    expect(db.nextTs).toBe(5)
  })

  test('a scan lets go of its snapshot however it ends', async () => {
    const db = await openStore(place)
    await Promise.all([db.put('a', 1), db.put('b', 2)])
    for (const _ of db.scan()) {
      expect(db.stats().openSnapshots).toBe(1)
      break
    }
    db.keys({ limit: 1 }).next()
    db.history('a').return()
    await db.dump().return()
    expect(db.stats().openSnapshots).toBe(0)
  })

  test('a closed store refuses everything but close and stats', async () => {
    const db = await openStore(place)
    await db.put('k', 1)
    const [scan, tx] = [db.scan(), db.begin()]
    await Promise.all([db.close(), db[Symbol.asyncDispose]()])
    const uses = [
      ...['get', 'has', 'delete', 'history', 'table', 'backup'].map((method) => () => db[method]('k')),
      ...['scan', 'count', 'begin', 'gc', 'checkpoint', 'dump', 'changes', 'checkInvariants'].map(
        (method) => () => db[method](),
      ),
      ...[
        () => db.put('k', 2),
        () => db.transaction(() => {}),
        () => scan.next(),
        () => tx.get('k'),
        () => tx.commit(),
      ],
    ]
    for (const use of uses) expect((await errorOf(use)).code).toBe('MVCC_CLOSED')
    expect([tx.status, db.stats().commits]).toEqual(['aborted', 1])
  })
})
