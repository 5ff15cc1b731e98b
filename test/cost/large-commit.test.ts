/** No step of a large commit does much more than the caller's own writes did. */
import { expect, test } from 'vitest'
import { openAt, openStore, storePath } from '../support/stores.js'
import { expectNoGrowth, keyOf, longestStepOf, smallPages, workOf, writeRun } from './work.js'

const KEYS = 10_000

/** Gives the work that the writes took. */
function putShuffled(tx, count = KEYS) {
  return workOf(() => {
    for (let number = 0; number < count; number++) tx.put(keyOf((number * 7919) % count), number)
  })
}

test.each(['snapshot', 'serializable'])('a commit that must be validated, under %s', async (isolation) => {
  const db = await openStore('on disk', { isolation })
  const tx = db.begin()
  tx.count({ lt: 'a' })
  const own = putShuffled(tx)
  await db.put('rival', 1)
  expect(await longestStepOf(() => tx.commit())).toBeLessThan(6 * own)
})

test('validation reads no page that is older than the snapshot', async () => {
  const path = storePath()
  const first = await openAt(path, {}, smallPages)
  await writeRun(first, 0, KEYS, 'old')
  await first.close()
  const db = await openAt(path, { cacheBytes: 64 * 1024 }, smallPages)
  const tx = db.begin()
  putShuffled(tx)
  await db.put('rival', 1)
  await db.checkpoint()
  const { pagesRead } = db.stats()
  await tx.commit()
  expect(db.stats().pagesRead - pagesRead).toBeLessThan(10)
})

test('constraints on other ranges do not each list the keys of a commit', () =>
  expectNoGrowth(async (constraints) => {
    const db = await openStore('in memory')
    for (let number = 0; number < constraints; number++) {
      db.addConstraint(`never ${number}`, () => false, { prefix: `elsewhere ${number}` })
    }
    const tx = db.begin()
    putShuffled(tx, 5000)
    return longestStepOf(() => tx.commit())
  }, 4))

test('a checkpoint of one large commit works in short steps', () =>
  expectNoGrowth(async (size) => {
    const db = await openStore('in memory', { retain: 'all' }, { ...smallPages, sliceMs: 0 })
    const tx = db.begin()
    putShuffled(tx, size)
    await tx.commit()
    db.get('any')
    return longestStepOf(() => db.checkpoint())
  }, 5000))

test('a feed of another table does not list a checkpointed commit', () =>
  expectNoGrowth(async (size) => {
    const db = await openStore('in memory', { retain: 'all' }, smallPages)
    await writeRun(db, 0, size, 1)
    await db.table('quiet').put('key', 1)
    await db.checkpoint()
    const feed = db.table('quiet').changes({ after: 0 })
    return longestStepOf(async () => expect((await feed.next()).value.changes).toHaveLength(1))
  }))
