/** One schedule for each way in which indexes, deadlines and drops could let an anomaly in. */
import { describe, expect, onTestFinished, test } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { TestClock } from '../support/row-operations.js'
import { LEVELS, outcomeOf } from './schedule.js'

describe.each(LEVELS)('%s', (isolation) => {
  /** What a stale read comes to. Snapshot isolation lets it pass. */
  const ifSerializable = (reason) => (isolation === 'serializable' ? reason : 'committed')

  async function start() {
    const clock = new TestClock()
    const environment = { ...defaultEnvironment, now: clock.now, sliceRows: 1, upkeepIntervalMs: 2 ** 30 }
    const { database: db } = await openWithStore(environment, undefined, { isolation })
    onTestFinished(() => db.close())
    const users = db.table('users')
    const byEmail = await users.createIndex('email', { on: 'email', unique: true })
    const byCity = await users.createIndex('city', { on: 'city' })
    await users.put('ann', { email: 'a@', city: 'Oslo' })
    await users.put('bob', { email: 'b@', city: 'Rome' })
    /** A transaction that has written elsewhere, so that its reads are validated. */
    const writer = () => {
      const tx = db.begin()
      tx.put(`note ${tx.startTs}`, true)
      return tx
    }
    const swapEmails = () =>
      db.transaction((tx) => {
        tx.table(users).put('ann', { email: 'b@', city: 'Oslo' })
        tx.table(users).put('bob', { email: 'a@', city: 'Rome' })
      })
    return { db, clock, users, byEmail, byCity, writer, swapEmails }
  }

  describe('indexes', () => {
    test('two rows race for a unique key: one wins', async () => {
      const { db, users, byEmail } = await start()
      const [t1, t2] = [db.begin(), db.begin()]
      t1.table(users).put('cat', { email: 'c@' })
      t2.table(users).put('cy', { email: 'c@' })
      expect(await outcomeOf(t1)).toBe('committed')
      const conflict = { type: 'constraint', constraint: 'email', table: 'users', key: 'cy', indexKey: 'c@' }
      expect(await t2.tryCommit()).toEqual({ committed: false, reason: 'constraint', conflicts: [conflict] })
      expect([byEmail.get('c@').key, users.has('cy')]).toEqual(['cat', false])
    })

    test('a unique key that was looked up and free is taken', async () => {
      const { users, byEmail, writer } = await start()
      const tx = writer()
      expect(tx.index(byEmail).has('c@')).toBe(false)
      await users.put('cat', { email: 'c@' })
      expect(await outcomeOf(tx)).toBe(ifSerializable('phantom'))
    })

    test('a unique key that was given up after the snapshot is free', async () => {
      const { db, users, byEmail } = await start()
      const tx = db.begin()
      await users.delete('ann')
      tx.table(users).put('amy', { email: 'a@' })
      expect(await outcomeOf(tx)).toBe('committed')
      expect(byEmail.get('a@').key).toBe('amy')
    })

    test('two rows swap their unique keys in one commit', async () => {
      const { byEmail, swapEmails } = await start()
      await swapEmails()
      expect([...byEmail.keys()]).toEqual(['bob', 'ann'])
    })

    test('half a swap is refused', async () => {
      const { db, users, byEmail } = await start()
      const tx = db.begin()
      tx.table(users).put('ann', { email: 'b@' })
      tx.table(users).put('bob', { email: 'b@', city: 'Oslo' })
      expect([...tx.index(byEmail).keys()]).toEqual(['ann', 'bob'])
      expect(await outcomeOf(tx)).toBe('constraint')
    })

    test('write skew through an index: each sees room for one more in Oslo', async () => {
      const { db, users, byCity } = await start()
      const [t1, t2] = [db.begin(), db.begin()]
      for (const tx of [t1, t2]) expect(tx.index(byCity).count({ prefix: 'Oslo' })).toBe(1)
      t1.table(users).put('cat', { city: 'Oslo' })
      t2.table(users).put('bob', { city: 'Oslo' })
      expect(await outcomeOf(t1)).toBe('committed')
      const { conflicts = [] } = await t2.tryCommit()
      const phantom = { type: 'phantom', table: 'users', key: 'cat' }
      expect(conflicts).toMatchObject(isolation === 'serializable' ? [phantom] : [])
    })

    test('a change beyond where a scan of an index stopped is no phantom', async () => {
      const { users, byCity, writer } = await start()
      const tx = writer()
      expect([...tx.index(byCity).keys({ limit: 1 })]).toEqual(['ann'])
      await users.put('cat', { city: 'Paris' })
      await users.put('ann', { email: 'new@', city: 'Oslo' })
      expect(await outcomeOf(tx)).toBe('committed')
    })

    test('a unique key that was listed passes to another row', async () => {
      const { byEmail, writer, swapEmails } = await start()
      const tx = writer()
      expect([...tx.index(byEmail).keys()]).toEqual(['ann', 'bob'])
      await swapEmails()
      expect(await outcomeOf(tx)).toBe(ifSerializable('phantom'))
    })

    test('a unique key passes to another row while a write that is rolled back hides it', async () => {
      const { users, byEmail, writer, swapEmails } = await start()
      const tx = writer()
      const savepoint = tx.savepoint()
      tx.table(users).delete('ann')
      expect(tx.index(byEmail).has('a@')).toBe(false)
      savepoint.rollback()
      await swapEmails()
      expect(await outcomeOf(tx)).toBe(ifSerializable('phantom'))
    })
  })

  describe('deadlines', () => {
    async function startWithLease() {
      const started = await start()
      await started.users.put('lease', { email: 'lease@', city: 'Bern' }, { ttlMs: 10 })
      return started
    }

    function renew(db, users) {
      const tx = db.begin()
      tx.table(users).put('lease', tx.table(users).get('lease'), { ttlMs: 100 })
      return tx
    }

    test.each(['renewal', 'takeover'])(
      'a lease is renewed and taken over, the %s first: never both',
      async (first) => {
        const { db, clock, users } = await startWithLease()
        const renewal = renew(db, users)
        clock.time += 10
        const takeover = db.begin()
        expect(takeover.table(users).has('lease')).toBe(false)
        takeover.table(users).put('lease', { email: 'rival@' }, { ttlMs: 100 })
        const [t1, t2] = first === 'renewal' ? [renewal, takeover] : [takeover, renewal]
        const isTooLate = first === 'renewal' && isolation === 'serializable'
        const expected = isTooLate ? ['read-write', 'committed'] : ['committed', 'write-write']
        expect([await outcomeOf(t1), await outcomeOf(t2)]).toEqual(expected)
      },
    )

    test('another row takes the unique key of an expired one, whose renewal then fails', async () => {
      const { db, clock, users, byEmail } = await startWithLease()
      const renewal = renew(db, users)
      clock.time += 9
      await expect(users.put('rival', { email: 'lease@' })).rejects.toMatchObject({ code: 'MVCC_CONSTRAINT' })
      clock.time += 1
      await users.put('rival', { email: 'lease@' })
      expect(await outcomeOf(renewal)).toBe('write-write')
      clock.time -= 5
      expect([byEmail.get('lease@').key, users.has('lease')]).toEqual(['rival', false])
    })

    test('one commit cannot both renew an expired row and give its unique key to another', async () => {
      const { db, clock, users } = await startWithLease()
      clock.time += 10
      const tx = db.begin()
      tx.table(users).put('lease', { email: 'lease@' }, { ttlMs: 10 })
      tx.table(users).put('rival', { email: 'lease@' })
      expect(await outcomeOf(tx)).toBe('constraint')
    })

    /** Each says whether the lease is there. */
    const READS = Object.entries({
      get: (users) => users.get('lease') !== undefined,
      keys: (users) => [...users.keys()].includes('lease'),
      count: (users) => users.count() === 3,
      where: (users) => users.where(({ city }) => city === 'Bern').length === 1,
      'a unique index': (users) => users.index('email').has('lease@'),
      "an index's count": (users) => users.index('city').count() === 3,
    })

    test.each(READS)('a row that was read by %s expires before the commit', async (_, hasLease) => {
      const { clock, users, writer } = await startWithLease()
      const [early, late] = [writer(), writer()]
      clock.time += 9
      expect(hasLease(early.table(users))).toBe(true)
      expect(await outcomeOf(early)).toBe('committed')
      clock.time += 1
      expect(hasLease(late.table(users))).toBe(true)
      expect(await outcomeOf(late)).toBe(ifSerializable('read-write'))
    })

    test.each(READS)('a row that %s passed over as expired is renewed', async (_, hasLease) => {
      const { clock, users, writer } = await startWithLease()
      clock.time += 10
      const tx = writer()
      expect(hasLease(tx.table(users))).toBe(false)
      await users.put('lease', { email: 'lease@', city: 'Bern' }, { ttlMs: 10 })
      expect(await outcomeOf(tx)).toMatch(isolation === 'serializable' ? /read-write|phantom/ : 'committed')
    })

    test.each(READS)('a row that %s passed over is revived by a clock set back', async (_, hasLease) => {
      const { clock, users, writer } = await startWithLease()
      clock.time += 10
      const tx = writer()
      expect(hasLease(tx.table(users))).toBe(false)
      clock.time -= 1
      expect(await outcomeOf(tx)).toBe(ifSerializable('read-write'))
    })

    test.each(READS)("a row that was read by %s gets the table's first deadline", async (_, hasLease) => {
      const { clock, users, writer } = await start()
      await users.put('lease', { email: 'lease@', city: 'Bern' })
      const tx = writer()
      expect(hasLease(tx.table(users))).toBe(true)
      await users.put('lease', { email: 'lease@', city: 'Bern' }, { ttlMs: 10 })
      clock.time += 10
      expect(await outcomeOf(tx)).toMatch(isolation === 'serializable' ? /read-write|phantom/ : 'committed')
    })
  })

  describe('drops', () => {
    test('an index that was read is dropped, so that a phantom leaves no entry', async () => {
      const { users, byCity, writer } = await start()
      const tx = writer()
      expect(tx.index(byCity).has('Paris')).toBe(false)
      await users.dropIndex('city')
      await users.put('cat', { city: 'Paris' })
      expect(() => tx.index(byCity)).toThrow(expect.objectContaining({ code: 'MVCC_NOT_FOUND' }))
      expect(await outcomeOf(tx)).toBe(ifSerializable('phantom'))
    })

    test('a writer from before an index was built is held to it', async () => {
      const { db, users } = await start()
      const tx = db.begin()
      tx.table(users).put('cat', { city: 'Oslo' })
      await users.createIndex('one a city', { on: 'city', unique: true })
      expect(await outcomeOf(tx)).toBe('constraint')
    })

    test('a table that is being dropped takes no write', async () => {
      const { db, users } = await start()
      const dropped = db.dropTable('users')
      await expect(users.put('cat', {})).rejects.toMatchObject({ code: 'MVCC_INVALID_ARGUMENT' })
      await dropped
    })

    test('a new row cannot outlive a drop of its table', async () => {
      const { db, users } = await start()
      const tx = db.begin()
      tx.table(users).put('cat', {})
      await db.dropTable('users')
      expect(await outcomeOf(tx)).toBe('write-write')
      expect(db.tables()).toEqual([])
    })

    test.each([
      ['get', 'read-write', (users) => users.has('bob')],
      ['count', 'phantom', (users) => users.count() === 2],
    ])(
      'a table that was read by %s is dropped, and its rows are not deleted yet',
      async (_, reason, hasBob) => {
        const { db, users, writer } = await start()
        const tx = writer()
        expect(hasBob(tx.table(users))).toBe(true)
        const dropped = db.dropTable('users')
        expect(await outcomeOf(tx)).toBe(ifSerializable(reason))
        await dropped
      },
    )

    test('a table that was scanned while it was being dropped gets a row', async () => {
      const { db, users, writer } = await start()
      const dropped = db.dropTable('users')
      const tx = writer()
      expect([...tx.table(users).keys()]).toEqual([])
      await dropped
      await users.put('cat', {})
      expect(await outcomeOf(tx)).toBe(ifSerializable('phantom'))
    })

    test('a transaction that began during a drop reads its own writes, but cannot commit them', async () => {
      const { db, users } = await start()
      const dropped = db.dropTable('users')
      const tx = db.begin()
      tx.table(users).put('cat', {})
      expect([...tx.table(users).keys()]).toEqual(['cat'])
      await dropped
      expect((await tx.tryCommit()).conflicts).toContainEqual(
        expect.objectContaining({ type: 'write-write' }),
      )
    })

    test('a drop of another table is no conflict', async () => {
      const { db, users, byCity, writer } = await start()
      await db.table('other').put('key', 1)
      const tx = writer()
      tx.table(users).put('cat', { friends: tx.table(users).count() + tx.index(byCity).count() })
      await db.dropTable('other')
      expect(await outcomeOf(tx)).toBe('committed')
    })
  })
})
