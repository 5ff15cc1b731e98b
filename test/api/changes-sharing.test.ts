/** How feeds share the thread with each other and with writers. The clock is simulated. */
import { setImmediate } from 'node:timers/promises'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { isWaiting } from '../support/feeds.js'
import { openStore } from '../support/stores.js'

const BINARY_VALUES = { valueEncoding: 'binary' }
const quarterMiB = Buffer.alloc(2 ** 18)

let time = 0
beforeEach(() => {
  time = 0
  vi.spyOn(performance, 'now').mockImplementation(() => time)
})
afterEach(() => vi.restoreAllMocks())

/** Runs `handle` for each commit, until the store is closed. */
function consume(feed, handle) {
  const consumer = { seen: 0 }
  const run = async () => {
    for await (const commit of feed) {
      consumer.seen++
      await handle(commit)
    }
  }
  run().catch((error) => {
    consumer.error = error
  })
  return consumer
}

const spend = (ms) => () => {
  time += ms
}

test.each([
  ['catch up', () => spend(1)],
  ['catch up and save their positions', (db) => () => db.table('positions').put('k', ++time)],
])('fifty feeds that %s take one slice a turn between them, and all get on', async (_, handlerFor) => {
  const db = await openStore('in memory', { retain: 'all' })
  for (let i = 0; i < 20; i++) await db.put('k', i)
  const consumers = Array.from({ length: 50 }, () => consume(db.changes({ after: 0 }), handlerFor(db)))
  let longestMs = 0
  for (let before = 0; time < 500; before = time) {
    await setImmediate()
    longestMs = Math.max(longestMs, time - before)
  }
  expect(longestMs).toBeLessThanOrEqual(4)
  expect(Math.min(...consumers.map(({ seen }) => seen))).toBeGreaterThanOrEqual(9)
})

test('one commit that wakes fifty feeds does not run them all in one turn', async () => {
  const db = await openStore('in memory')
  const consumers = Array.from({ length: 50 }, () => consume(db.changes(), spend(1)))
  await db.put('k', 1)
  await setImmediate()
  expect(time).toBeLessThanOrEqual(4)
  for (let turn = 0; turn < 50; turn++) await setImmediate()
  expect(consumers.map(({ seen }) => seen)).toEqual(Array(50).fill(1))
})

test('a busy consumer does not hold a quick one to its own speed', async () => {
  const db = await openStore('in memory')
  const [busy, quick] = [consume(db.changes(), spend(1)), consume(db.changes(), spend(0.01))]
  await Promise.all(Array.from({ length: 500 }, (_, i) => db.put('k', i)))
  while (quick.seen < 500) await setImmediate()
  expect(busy.seen).toBeLessThan(50)
})

test.each([
  ['one by one', 'takes some time', 1, () => spend(1)],
  [
    'one by one',
    'commits its position',
    1,
    (db) => () => db.transaction((tx) => tx.table(db.table('p')).put('k', 1)),
  ],
  ['one by one', 'awaits a turn', 1, () => () => setImmediate()],
  ['in batches', 'takes some time', 10, () => spend(1)],
  ['in batches', 'awaits a turn', 10, () => () => setImmediate()],
])('in memory, commits %s stay close to a consumer that %s', async (_, __, batch, handlerFor) => {
  const db = await openStore('in memory', BINARY_VALUES)
  const consumer = consume(db.changes(), handlerFor(db))
  let mostUnread = 0
  for (let written = batch; written <= 60; written += batch) {
    await Promise.all(Array.from({ length: batch }, () => db.put('k', quarterMiB)))
    mostUnread = Math.max(mostUnread, written - consumer.seen)
  }
  expect([mostUnread <= 4, consumer.error]).toEqual([true, undefined])
})

test('in memory, a loop of commits elsewhere does not keep a feed from its backlog', async () => {
  const db = await openStore('in memory')
  const consumer = consume(db.changes(), spend(1))
  await Promise.all(Array.from({ length: 20 }, (_, i) => db.put('k', i)))
  for (let i = 0; i < 1000 && consumer.seen < 20; i++) await db.table('elsewhere').put('k', ++time)
  expect(consumer.seen).toBe(20)
})

test('a stalled consumer costs its writers one turn, and other writers nothing', async () => {
  const db = await openStore('in memory', BINARY_VALUES)
  const feed = db.changes()
  for (let i = 0; i < 5; i++) await db.put('k', quarterMiB)
  const order = []
  const note = (name) => () => order.push(name)
  await Promise.all([
    setImmediate().then(note('turn')).then(setImmediate).then(note('second turn')),
    db.put('late', quarterMiB).then(note('followed')),
    db.table('elsewhere').put('k', 1).then(note('elsewhere')),
    order.push(db.has('late')),
  ])
  expect(order).toEqual([true, 'elsewhere', 'turn', 'followed', 'second turn'])
  await feed.return()
})

test('writers wait one second for a consumer that is too busy, and then no more', async () => {
  const db = await openStore('in memory', BINARY_VALUES)
  consume(db.changes(), spend(100))
  await Promise.all(Array.from({ length: 40 }, () => db.put('k', quarterMiB)))
  expect(time).toBeGreaterThanOrEqual(1000)
  expect(time).toBeLessThan(1500)
  expect(await isWaiting(db.put('k', quarterMiB))).toBe(false)
})

test('close gives the answers that were held for a feed', async () => {
  const db = await openStore('in memory', BINARY_VALUES)
  consume(db.changes(), () => setImmediate())
  let answered = 0
  for (let i = 0; i < 20; i++) db.put('k', quarterMiB).then(() => answered++)
  await setImmediate()
  expect(answered).toBeLessThan(20)
  await db.close()
  expect(answered).toBe(20)
})
