import { describe, expect, test } from 'vitest'
import { WriteSet } from '../../src/mvcc/transactions/write-set.js'
import { Random } from '../../tools/crash/random.js'
import { JOURNEYS, SETUPS } from '../support/journeys.js'
import { testSeed } from '../support/seed.js'
import { errorOf, openAt, openStore, storePath, tinyEnvironment } from '../support/stores.js'

const seed = testSeed('savepoints')

/** `rows` maps a keyspace's number and a key, joined, to the value. */
function expectedScan(rows, space, { gte, reverse }) {
  const keys = [...rows.keys()].filter((id) => id[0] === `${space}` && id.slice(1) >= gte).sort()
  return (reverse ? keys.reverse() : keys).map((id) => ({ key: id.slice(1), value: rows.get(id) }))
}

/** Runs one transaction beside a model that copies everything at each savepoint. Gives the rows it leaves. */
async function runAgainstModel(db, committed, random) {
  const tx = db.begin()
  const spaces = [tx, tx.table(db.table('t'))]
  let model = { rows: new Map(committed), written: new Set() }
  const savepoints = []
  const scans = []
  for (let step = 0; step < 150; step++) {
    const space = random.below(2)
    const key = `k${random.below(12)}`
    const action = random.pick(['put', 'put', 'delete', 'get', 'savepoint', 'rollback', 'scan', 'advance'])
    if (action === 'put') {
      // A few large values make the write set drop and rebuild its sorted copy.
      const value = random.chance(0.03) ? `${step}`.padEnd(40_000) : step
      spaces[space].put(key, value)
      model.rows.set(space + key, value)
      model.written.add(space + key)
    } else if (action === 'delete') {
      spaces[space].delete(key)
      model.rows.delete(space + key)
      model.written.add(space + key)
    } else if (action === 'get') expect(spaces[space].get(key)).toBe(model.rows.get(space + key))
    else if (action === 'savepoint') savepoints.push({ real: tx.savepoint(), model: structuredClone(model) })
    else if (action === 'rollback' && savepoints.length > 0) {
      savepoints.length = savepoints.length - random.below(Math.min(savepoints.length, 3))
      savepoints.at(-1).real.rollback()
      model = structuredClone(savepoints.at(-1).model)
    } else if (action === 'scan') {
      const range = { gte: random.pick(['', key]), reverse: random.chance(0.5) }
      scans.push({ real: spaces[space].scan(range), rest: expectedScan(model.rows, space, range) })
    } else if (scans.length > 0) {
      const { real, rest } = random.pick(scans)
      expect(real.next().value).toEqual(rest.shift())
    }
  }
  for (const { real, rest } of scans) expect([...real]).toEqual(rest)
  const written = spaces.flatMap(({ writeSet }, space) => writeSet.map((key) => space + key))
  expect(written).toEqual([...model.written].sort())
  await tx.commit()
  return model.rows
}

describe.each(SETUPS)('savepoints %s, %s', (place, isolation) => {
  const openDb = () => openStore(place, { isolation }, tinyEnvironment)

  test('nested savepoints and open scans agree with a model', async () => {
    const random = new Random(seed + SETUPS.findIndex((setup) => `${setup}` === `${[place, isolation]}`))
    const db = await openDb()
    let rows = new Map()
    for (let round = 0; round < 12; round++) {
      rows = await runAgainstModel(db, rows, random)
      if (round % 7 === 3) await db.checkpoint()
      for (const [space, keyspace] of [db, db.table('t')].entries()) {
        expect([...keyspace.scan()]).toEqual(expectedScan(rows, space, { gte: '' }))
      }
    }
  })

  test('a write that was rolled back does not conflict, but a read still does', async () => {
    const db = await openDb()
    const tx = db.begin()
    const savepoint = tx.savepoint()
    tx.put('written', tx.has('read'))
    tx.count({ prefix: 'scanned' })
    savepoint.rollback()
    tx.put('result', 1)
    await Promise.all(['written', 'read', 'scanned'].map((key) => db.put(key, 1)))
    const { conflicts = [] } = await tx.tryCommit()
    expect(conflicts.map(({ type, key }) => `${type} ${key}`)).toEqual(
      isolation === 'serializable' ? ['phantom scanned', 'read-write read'] : [],
    )
  })

  test('a transaction that rolled everything back wrote nothing', async () => {
    const db = await openDb()
    db.addConstraint('never', () => false)
    const tx = db.begin()
    const savepoint = tx.savepoint()
    tx.put('k', 1)
    savepoint.rollback()
    expect([await tx.commit(), db.nextTs]).toEqual([undefined, tx.startTs + 1])
  })
})

test.each(Object.keys(JOURNEYS))('nothing that was rolled back comes through %s', async (journey) => {
  const path = storePath()
  const db = await openAt(path, { retain: 'all' })
  await db.transaction((tx) => {
    tx.put('kept', 1)
    const savepoint = tx.savepoint()
    tx.delete('kept')
    tx.put('undone', 1)
    savepoint.rollback()
  })
  const copy = await JOURNEYS[journey](db, path, {})
  expect([...copy.history('undone')]).toEqual([])
  expect((await copy.changes({ after: 0 }).next()).value.changes).toEqual([{ key: 'kept', value: 1 }])
})

test('a rollback ends later savepoints, even when a new one takes their place', async () => {
  const tx = (await openStore('in memory')).begin()
  const [outer, inner] = [tx.savepoint(), tx.savepoint()]
  outer.rollback()
  tx.savepoint()
  tx.put('k', 1)
  expect((await errorOf(() => inner.rollback())).code).toBe('MVCC_INVALID_ARGUMENT')
  expect(tx.get('k')).toBe(1)
})

test('a finished transaction has no savepoints', async () => {
  const db = await openStore('in memory')
  const tx = db.begin()
  const savepoint = tx.savepoint()
  tx.put('k', 1)
  await tx.commit()
  expect((await errorOf(() => savepoint.rollback())).code).toBe('MVCC_TRANSACTION_CLOSED')
  expect((await errorOf(() => tx.savepoint())).code).toBe('MVCC_TRANSACTION_CLOSED')
  expect(db.get('k')).toBe(1)
})

describe('limits', () => {
  const value = { bytes: Buffer.alloc(60 * 2 ** 20), length: 60 * 2 ** 20 }

  test('a rollback gives back the room that its writes took', async () => {
    const writes = new WriteSet()
    const savepoint = writes.savepoint()
    for (let i = 0; i < 8; i++) writes.set(`k${i}`, value)
    expect((await errorOf(() => writes.set('k8', value))).code).toBe('MVCC_LIMIT')
    writes.rollBackTo(savepoint)
    expect([writes.bytes, writes.size]).toEqual([0, 0])
  })

  test('the overwritten values that savepoints keep are bounded', async () => {
    const writes = new WriteSet()
    const overwrite = () => {
      const savepoint = writes.savepoint()
      for (let i = 0; i < 3; i++) writes.set('k', value)
      return savepoint
    }
    writes.set('k', value)
    const [first] = Array.from({ length: 8 }, overwrite)
    expect((await errorOf(overwrite)).code).toBe('MVCC_LIMIT')
    writes.rollBackTo(first)
    overwrite()
    expect(writes.bytes).toBe(1 + value.length)
  })
})
