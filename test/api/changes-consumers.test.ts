import { setImmediate } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { afterEach, expect, test, vi } from 'vitest'
import { take, timestampsOf } from '../support/feeds.js'
import { errorOf, openStore } from '../support/stores.js'

const MiB = 2 ** 20
const BINARY_VALUES = { valueEncoding: 'binary' }
const block = Buffer.alloc(4 * MiB)

async function overwrite(keyspace, mebibytes) {
  const timestamps = []
  for (let done = 0; done < mebibytes; done += 4) timestamps.push(await keyspace.put('k', block))
  return timestamps
}

afterEach(() => vi.restoreAllMocks())

test('a stalled consumer holds 64 MiB of history, and then gets an error and not a gap', async () => {
  const db = await openStore('in memory', BINARY_VALUES)
  const [stalled, slow] = [db.changes(), db.changes()]
  const timestamps = await overwrite(db, 60)
  await db.gc()
  expect(timestampsOf(await take(slow, 15))).toEqual(timestamps)
  timestamps.push(...(await overwrite(db, 8)))
  await db.gc()
  expect(db.stats()).toMatchObject({ openSnapshots: 1, versions: 3 })
  expect((await errorOf(() => stalled.next())).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
  expect(timestampsOf(await take(slow, 2))).toEqual(timestamps.slice(15))
})

test('a consumer that far behind goes on where retain has kept the history', async () => {
  const db = await openStore('in memory', { ...BINARY_VALUES, retain: 'all' })
  const feed = db.changes()
  const timestamps = await overwrite(db, 68)
  await db.gc()
  expect(db.stats().openSnapshots).toBe(0)
  expect(timestampsOf(await take(feed, 2))).toEqual(timestamps.slice(0, 2))
  expect(db.stats().openSnapshots).toBe(1)
})

test('a waiting consumer gets a commit of any size, and a quiet table holds nothing back', async () => {
  const db = await openStore('in memory', BINARY_VALUES)
  const quiet = db.table('quiet')
  const [next, quietNext] = [db.changes().next(), quiet.changes().next()]
  const tx = db.begin()
  for (let i = 0; i < 17; i++) tx.put(`k${i}`, block)
  const [commitTs] = await Promise.all([tx.commit(), db.gc()])
  expect((await next).value.changes.length).toBe(17)
  await db.gc()
  expect(db.stats().oldestTs).toBe(commitTs)
  const quietTs = await quiet.put('k', 1)
  expect((await quietNext).value.commitTs).toBe(quietTs)
})

test('a feed that is dropped lets go of history, unless something awaits it', async () => {
  setFlagsFromString('--expose-gc')
  const collectGarbage = runInNewContext('gc')
  const db = await openStore('in memory')
  const { signal } = new AbortController()
  const dropTwo = async () => {
    db.changes({ signal })
    await Promise.all([db.changes().next(), db.put('k', 1)])
  }
  await dropTwo()
  const next = db.changes().next()
  for (let round = 0; round < 20 && db.stats().openSnapshots > 1; round++) {
    await setImmediate()
    collectGarbage()
  }
  expect(db.stats().openSnapshots).toBe(1)
  const commitTs = await db.put('k', 2)
  expect((await next).value.commitTs).toBe(commitTs)
})

/** How many commits of a backlog a consumer gets in each turn of the event loop, by a simulated clock. */
async function commitsPerTurn({ consumerMs, othersMs }) {
  const db = await openStore('in memory', { retain: 'all' })
  for (let i = 0; i < 300; i++) await db.put('k', i)
  let time = 0
  vi.spyOn(performance, 'now').mockImplementation(() => time)
  let seen = 0
  const consume = async () => {
    for await (const _ of db.changes({ after: 0 })) {
      time += consumerMs
      if (++seen === 300) return
    }
  }
  const counts = []
  const takeTurns = async () => {
    for (let before = 0; seen < 300; before = seen) {
      await setImmediate()
      counts.push(seen - before)
      time += othersMs
    }
  }
  await Promise.all([takeTurns(), consume()])
  return counts
}

test.each([
  [0, 2],
  [20, 20],
  [1000, 50],
])('beside work of %i ms a turn, a backlog takes %i ms of each', async (othersMs, sliceMs) => {
  expect(Math.max(...(await commitsPerTurn({ consumerMs: 1, othersMs })))).toBe(sliceMs)
})
