/** Constraints, and the rules that they share with predicates. */
import { describe, expect, test, vi } from 'vitest'
import { ioError } from '../../src/errors.js'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { errorOf, openAt, storePath, tinyEnvironment } from '../support/stores.js'
import { fill, LEVELS, outcomeOf, rowsOf, storeWith } from './schedule.js'

const total = (reader) => [...reader.scan()].reduce((sum, { value }) => sum + value, 0)

describe('a constraint', () => {
  test.each(LEVELS)("sees the latest state, not the %s transaction's snapshot", async (isolation) => {
    const db = await storeWith({ a: 5, b: 5 }, { isolation })
    db.addConstraint('by scan', (reader) => total(reader) >= 0)
    db.addConstraint('by key', (reader) => reader.get('a') + reader.get('b') >= 0)
    const [t1, t2] = [db.begin(), db.begin()]
    t1.put('a', -3)
    t2.put('b', -3)
    const [first, second] = await Promise.all([t1.tryCommit(), t2.tryCommit()])
    expect(first.committed).toBe(true)
    expect(second.conflicts.map(({ constraint }) => constraint)).toEqual(['by scan', 'by key'])
    expect(rowsOf(db.scan())).toEqual({ a: -3, b: 5 })
  })

  test('refuses blind puts and deletes, without moving the oracle', async () => {
    const db = await storeWith({ a: 5, b: -5 })
    db.addConstraint('solvent', (reader) => total(reader) >= 0)
    const { nextTs } = db
    for (const write of [() => db.put('c', -1), () => db.delete('a')]) {
      expect(await errorOf(write)).toMatchObject({
        name: 'ConflictError',
        code: 'MVCC_CONSTRAINT',
        retryable: false,
        reason: 'constraint',
        conflicts: [{ type: 'constraint', constraint: 'solvent' }],
      })
    }
    expect(await db.delete('b')).toBe(nextTs)
  })

  test('with a range runs only for a write inside it, but may read anything', async () => {
    const db = await storeWith({ open: false })
    const check = vi.fn((reader) => reader.get('open'))
    db.addConstraint('hours', check, { gte: 'b', lt: 'd' })
    await fill(db, { a: 1, d: 1 })
    await db.transaction((tx) => tx.get('b'))
    expect(check).not.toHaveBeenCalled()
    expect((await errorOf(() => fill(db, { a: 2, b: 2, c: 2 }))).code).toBe('MVCC_CONSTRAINT')
    expect(check).toHaveBeenCalledOnce()
  })

  test("of a table watches that table, and the database's watches all", async () => {
    const db = await storeWith({})
    const [users, orders] = [db.table('users'), db.table('orders')]
    orders.addConstraint('owner', (reader) =>
      [...reader.scan()].every(({ value }) => reader.table(users).has(value)),
    )
    db.addConstraint('few', (reader) => reader.table(users).count() < 2)
    await users.put('ann', 1)
    await orders.put('1', 'ann')
    expect((await errorOf(() => orders.put('2', 'bo'))).conflicts).toMatchObject([{ constraint: 'owner' }])
    expect((await errorOf(() => users.put('bo', 1))).conflicts).toMatchObject([{ constraint: 'few' }])
  })

  test.each([
    [true, 'committed'],
    [undefined, 'committed'],
    [false, 'constraint'],
    [null, 'constraint'],
    [0, 'constraint'],
  ])('that returns %s: %s', async (answer, expected) => {
    const db = await storeWith({})
    db.addConstraint('answer', () => answer)
    const tx = db.begin()
    tx.put('x', 1)
    expect(await outcomeOf(tx)).toBe(expected)
  })

  test('that throws rejects, with the cause', async () => {
    const db = await storeWith({})
    const cause = new Error('too poor')
    db.addConstraint('funds', () => {
      throw cause
    })
    const error = await errorOf(() => db.put('x', 1))
    expect([error.code, error.cause]).toEqual(['MVCC_CONSTRAINT', cause])
    expect(error.message).toContain("'funds': too poor")
  })

  test('owns its name until it is removed', async () => {
    const db = await storeWith({})
    const add = () => db.addConstraint('never', () => false)
    const remove = add()
    expect((await errorOf(add)).code).toBe('MVCC_INVALID_ARGUMENT')
    remove()
    await db.put('x', 1)
    add()
    remove()
    expect((await errorOf(() => db.put('x', 2))).code).toBe('MVCC_CONSTRAINT')
  })

  test('has a reader that ends with the check', async () => {
    const db = await storeWith({})
    const uses = []
    db.addConstraint('leaky', (reader) => {
      const scan = reader.scan()
      uses.push(
        () => reader.get('x'),
        () => scan.next(),
      )
    })
    await db.put('x', 1)
    const codes = await Promise.all(uses.map(async (use) => (await errorOf(use)).code))
    expect(codes).toEqual(['MVCC_TRANSACTION_CLOSED', 'MVCC_TRANSACTION_CLOSED'])
  })
})

/** Each runs `check` in one of the places where users' checks run, on the way to writing 'result'. */
const USES = {
  'a constraint on a blind write'(db, check) {
    db.addConstraint('check', check, { prefix: 'result' })
    return db.put('result', 1)
  },
  'a constraint on a transaction'(db, check) {
    db.addConstraint('check', check, { prefix: 'result' })
    return fill(db, { result: 1 })
  },
  'a predicate'(db, check) {
    return db.transaction((tx) => tx.put('result', tx.where(check, { prefix: 'x' })))
  },
  async 'a predicate during validation'(db, check) {
    const tx = db.begin({ isolation: 'serializable' })
    tx.put('result', tx.where(check, { prefix: 'y' }))
    await db.put('y', 1)
    return tx.commit()
  },
}

const swallowing = (action) => () => {
  try {
    action()
  } catch {}
  return true
}

describe.each(Object.entries(USES))('%s', (_, use) => {
  test.each([
    ['resolves', async () => true],
    ['rejects', () => Promise.reject(new Error('late'))],
  ])('may not return a promise that %s', async (_, check) => {
    const db = await storeWith({ x: 1 })
    expect((await errorOf(() => use(db, check))).code).toBe('MVCC_INVALID_ARGUMENT')
    expect([db.has('result'), db.stats().openSnapshots]).toEqual([false, 0])
  })

  test.each([
    ['db.put', (db) => db.put('inner', 1)],
    ['db.delete', (db) => db.delete('x')],
    ['db.transaction', (db) => db.transaction((tx) => tx.put('inner', 1))],
    ['tx.put', (_, tx) => tx.put('inner', 1)],
    ['tx.commit', (_, tx) => tx.commit()],
  ])('may not call %s, even if it catches the error', async (_, write) => {
    const db = await storeWith({ x: 1 })
    const other = db.begin()
    const check = swallowing(() => write(db, other))
    expect((await errorOf(() => use(db, check))).code).toBe('MVCC_READ_ONLY')
    expect([db.has('result'), db.has('inner'), db.has('x'), other.writeSet]).toEqual([false, false, true, []])
    await db.put('later', 1)
  })

  test('reports a storage error as itself, even if it catches it', async () => {
    let isBroken = false
    const openPages = async (...args) => {
      const pages = await nodeDisk.openPages(...args)
      const get = pages.get.bind(pages)
      pages.get = (id) => {
        if (isBroken) throw ioError('read a page', new Error('injected'))
        return get(id)
      }
      return pages
    }
    const environment = { ...tinyEnvironment, disk: { ...nodeDisk, openPages } }
    const path = storePath()
    await (await fill(await openAt(path, {}, environment), { a: 'far'.repeat(200), b: 1, x: 1 })).close()
    const db = await openAt(path, {}, environment)
    const check = swallowing(() => {
      isBroken = true
      db.get('a')
    })
    const error = await errorOf(() => use(db, check))
    isBroken = false
    expect([error.code, db.has('result')]).toEqual(['MVCC_IO', false])
  })
})

test('a check that aborts the transaction stops its commit', async () => {
  const db = await storeWith({})
  const tx = db.begin()
  db.addConstraint('meddler', () => tx.abort())
  tx.put('x', 1)
  expect([(await errorOf(() => tx.commit())).code, db.has('x')]).toEqual(['MVCC_TRANSACTION_CLOSED', false])
})
