/**
 * Summaries and remembered tallies go wrong at their edges: one key, or one timestamp. So these stores are small,
 * and are read at many bounds and at every snapshot, in a random order, each read trusting what the last one left.
 */
import assert from 'node:assert/strict'
import { expect, test } from 'vitest'
import { Random } from '../../tools/crash/random.js'
import { NaiveStore } from '../support/naive-store.js'
import { testSeed } from '../support/seed.js'
import { dumpOf, openStore, tinyEnvironment } from '../support/stores.js'

const keyOf = (number) => String(number).padStart(3, '0')
const numbersFrom = (from, to) => Array.from({ length: to - from }, (_, at) => from + at)

async function modelled(name, keyCount, retain = 'all') {
  const random = new Random(testSeed(name))
  const db = await openStore('in memory', { retain, valueEncoding: 'utf8' }, tinyEnvironment)
  const model = new NaiveStore()
  const snapshots = []

  async function commit(numbers, value?) {
    const tx = db.begin()
    for (const number of numbers)
      value === undefined ? tx.delete(keyOf(number)) : tx.put(keyOf(number), value)
    model.counter = tx.startTs
    snapshots.push(model.commit(new Map(numbers.map((number) => [keyOf(number), value]))))
    assert.equal(await tx.commit(), snapshots.at(-1))
  }

  function read(times) {
    for (let done = 0; done < times; done++) {
      const asOf = random.chance(0.3) ? snapshots.at(-1) : random.pick(snapshots)
      const reader = db.begin({ asOf })
      const all = model.scan({}, asOf).map(([key]) => key)
      for (let ranges = 0; ranges < 4; ranges++) {
        const [gte, lt] = [keyOf(random.below(keyCount)), keyOf(random.below(keyCount + 1))].sort()
        const range = random.pick([{}, { gte }, { lt }, { gte, lt }])
        const expected = all.filter((key) => !(key < range.gte || key >= range.lt))
        const how = random.pick(['count', 'forward', 'reverse'])
        if (how === 'count') assert.equal(reader.count(range), expected.length)
        else if (how === 'forward') assert.deepEqual([...reader.keys(range)], expected)
        else assert.deepEqual([...reader.keys({ ...range, reverse: true })], expected.reverse())
      }
      reader.abort()
    }
  }
  return { random, db, model, commit, read }
}

test('tallies in a memtable hold while runs are deleted, and keys come between others', async () => {
  const { random, db, commit, read } = await modelled('tallies', 900)
  await commit(
    numbersFrom(0, 300).map((number) => 3 * number),
    'in the tree',
  )
  await db.checkpoint()
  for (let round = 0; round < 60; round++) {
    const from = random.below(900)
    const run = (length) => numbersFrom(from, Math.min(from + length, 900))
    if (round % 3 === 0) await commit(run(random.pick([40, 300])))
    else await commit(run(random.pick([1, 1, 1, 40])), 'back')
    read(20)
  }
})

test('a node that splits forgets what it had counted', async () => {
  const { db, commit } = await modelled('splits', 70)
  await commit(numbersFrom(0, 60), 'early')
  const old = db.begin({ readOnly: true })
  expect(old.count()).toBe(60)
  await commit(numbersFrom(60, 70), 'late')
  expect([[...db.keys()].length, old.count()]).toEqual([70, 60])
})

test('summaries of pages hold at every snapshot, with chains that span pages', async () => {
  const { random, db, commit, read } = await modelled('summaries', 60)
  for (let round = 1; round <= 160; round++) {
    const from = random.chance(0.4) ? 30 : random.below(60)
    const numbers = numbersFrom(from, Math.min(from + (from === 30 ? 1 : random.pick([1, 1, 4, 25])), 60))
    // The longest value that stays in its page, so that some pages have one version.
    await commit(numbers, random.pick([undefined, undefined, 'short', 'v'.repeat(64)]))
    if (round % 10 !== 0) continue
    await db.checkpoint()
    read(100)
  }
})

test('a page of one version is read when the range starts at its key', async () => {
  const { db, commit } = await modelled('lone versions', 1)
  await commit([0], 'alone')
  await db.checkpoint()
  expect([...db.keys({ gte: keyOf(0) })]).toEqual([keyOf(0)])
})

/** The number of keys that a dump's header promises. */
const promisedBy = (dump) => dump.readUInt32LE(16)

test('a dump counts each chain once, wherever pages and memtables cut it', async () => {
  const { random, db, model, commit } = await modelled('chain counts', 200)
  for (let round = 0; round < 60; round++) {
    const from = random.below(200)
    await commit(numbersFrom(from, from + random.pick([1, 1, 20])), random.pick([undefined, 'value']))
    if (random.chance(0.5)) await db.checkpoint()
    expect(await dumpOf(db)).toEqual(model.dump())
  }
})

test('a dump does not count keys that were checkpointed after it began', async () => {
  const { db, commit } = await modelled('late keys', 200)
  await commit(numbersFrom(0, 100), 'early')
  const dump = db.dump()
  await commit(numbersFrom(100, 200), 'late')
  await db.checkpoint()
  expect(promisedBy(await dumpOf({ dump: () => dump }))).toBe(100)
})

test('a dump does not count purged tombstones that are still in pages', async () => {
  const { db, commit } = await modelled('purged keys', 200, 0)
  await commit(numbersFrom(0, 200), 'value')
  const reader = db.begin()
  await commit(numbersFrom(50, 150))
  await db.checkpoint()
  reader.abort()
  // So many keys make collection take a step, without a checkpoint.
  for (let round = 0; round < 22; round++) await commit(numbersFrom(900, 1000), 'value')
  expect(promisedBy(await dumpOf(db))).toBe(200)
})
