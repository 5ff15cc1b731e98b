/** What a feed that is behind holds back, and what it still delivers. */
import { expect, onTestFinished, test } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { Random } from '../../tools/crash/random.js'
import { take, timestampsOf } from '../support/feeds.js'
import { testSeed } from '../support/seed.js'
import { errorOf, openStore, PLACES, storePath, tinyEnvironment } from '../support/stores.js'

const MiB = 2 ** 20
const seed = testSeed('slow feeds')

/** With `writeElsewhere`, which makes the store count more writes than the test has time to make. */
async function openCounting(place, options = {}) {
  const path = place === 'on disk' ? storePath() : undefined
  const { database: db, store } = await openWithStore(tinyEnvironment, path, options)
  onTestFinished(() => db.close())
  const writeElsewhere = (mebibytes) => {
    store.engine.store.active.entries.writtenBytes += mebibytes * MiB
    return db.table('elsewhere').put('k', mebibytes)
  }
  return { db, writeElsewhere }
}

test.each(['live', 'from history'])(
  'a commit that came %s can be read asOf until the consumer asks for the next',
  async (how) => {
    const db = await openStore('in memory')
    const table = db.table('quiet')
    const holder = db.begin()
    let feed = how === 'live' ? table.changes() : undefined
    for (let left = 300; left > 0; left--) await table.put('k', left)
    feed ??= table.changes({ after: 0 })
    holder.abort()
    for (let left = 299; left > 0; left--) await feed.next()
    const { commitTs } = (await feed.next()).value
    const headTs = await db.put('elsewhere', 1)
    await db.gc()
    expect(await db.transaction((tx) => tx.table(table).get('k'), { asOf: commitTs })).toBe(1)
    const waiting = feed.next()
    await Promise.resolve()
    await db.gc()
    expect(db.stats().oldestTs).toBe(headTs)
    await feed.return()
    expect((await waiting).done).toBe(true)
  },
)

test('a feed with nothing unread holds nothing back, although nobody waits on it', async () => {
  const db = await openStore('in memory')
  const after = await db.table('quiet').put('k', 0)
  await db.put('k', 0)
  const feeds = [db.table('quiet').changes(), db.table('quiet').changes({ after })]
  const headTs = await db.put('k', 1)
  await db.gc()
  expect(db.stats()).toMatchObject({ oldestTs: headTs, openSnapshots: 2 })
  const commitTs = await db.table('quiet').put('k', 1)
  for (const feed of feeds) expect(timestampsOf(await take(feed, 1))).toEqual([commitTs])
  await db.put('k', 2)
  await db.close()
  for (const feed of feeds) expect((await feed.next()).done).toBe(true)
})

test.each(PLACES)('%s, unread changes outlive their history when other tables write on', async (place) => {
  const { db, writeElsewhere } = await openCounting(place)
  const orders = db.table('orders')
  const feed = orders.changes()
  const values = ['small', 'large '.repeat(2000), undefined]
  const commits = []
  for (const value of values) {
    const commitTs = await (value === undefined ? orders.delete('k') : orders.put('k', value))
    commits.push({ commitTs, changes: [{ key: 'k', value }] })
  }
  await writeElsewhere(60)
  await db.checkpoint()
  expect(db.stats().oldestTs).toBe(commits[0].commitTs - 1)

  const recentTs = await orders.put('recent', 1)
  await writeElsewhere(8)
  await db.checkpoint()
  expect([db.stats().oldestTs, [...orders.history('k')]]).toEqual([recentTs - 1, []])

  const headTs = await writeElsewhere(60)
  await db.checkpoint()
  expect(db.stats()).toMatchObject({ oldestTs: headTs, openSnapshots: 1 })
  expect(await take(feed, 4)).toEqual([
    ...commits,
    { commitTs: recentTs, changes: [{ key: 'recent', value: 1 }] },
  ])
})

test('so do those of a feed that started far back', async () => {
  const { db, writeElsewhere } = await openCounting('in memory', { retain: 'all' })
  const timestamps = await Promise.all(Array.from({ length: 400 }, (_, i) => db.put(`k${i % 7}`, i)))
  const feed = db.changes({ after: 0 })
  await take(feed, 10)
  const headTs = await writeElsewhere(65)
  await db.gc(Infinity)
  expect(db.stats().oldestTs).toBe(headTs)
  const rest = await take(feed, 390)
  expect(timestampsOf(rest)).toEqual(timestamps.slice(10))
  expect(rest.map(({ changes }) => changes[0].value)).toEqual([...timestamps.keys()].slice(10))
})

test('no more than 64 MiB are copied: the feed fails instead', async () => {
  const { db, writeElsewhere } = await openCounting('in memory', { valueEncoding: 'binary' })
  const feed = db.changes()
  await db.transaction((tx) => {
    for (const key of 'ab') tx.put(key, Buffer.alloc(33 * MiB))
  })
  const headTs = await writeElsewhere(65)
  await db.gc()
  expect(db.stats()).toMatchObject({ oldestTs: headTs, openSnapshots: 0 })
  expect((await errorOf(() => feed.next())).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
})

test('a burst that arrives while the consumer waits may pass 64 MiB', async () => {
  const db = await openStore('in memory', { valueEncoding: 'binary' })
  const feed = db.changes()
  const first = feed.next()
  const puts = [33 * MiB, 33 * MiB, 1].map((size) => db.put('k', Buffer.alloc(size)))
  await db.gc()
  expect(timestampsOf([(await first).value, ...(await take(feed, 2))])).toEqual(await Promise.all(puts))
})

test('feeds that read at random give every change once, whatever is collected meanwhile', async () => {
  const random = new Random(seed)
  const { db, writeElsewhere } = await openCounting('in memory')
  const readers = ['', 'a', 'a', 'b', 'b1'].map((prefix) => ({
    prefix,
    feed: db.changes({ range: { prefix } }),
    unread: [],
  }))
  const read = async ({ feed, unread }, count) =>
    expect(await take(feed, count)).toEqual(unread.splice(0, count))
  for (let round = 0; round < 300; round++) {
    const writes = new Map()
    for (let count = 1 + random.below(4); count > 0; count--)
      writes.set(random.pick(['a', 'b']) + random.below(4), random.chance(0.3) ? undefined : round)
    const tx = db.begin()
    for (const [key, value] of writes) value === undefined ? tx.delete(key) : tx.put(key, value)
    const commitTs = await tx.commit()
    for (const { prefix, unread } of readers) {
      const keys = [...writes.keys()].filter((key) => key.startsWith(prefix)).sort()
      if (keys.length > 0)
        unread.push({ commitTs, changes: keys.map((key) => ({ key, value: writes.get(key) })) })
    }
    if (random.chance(0.2)) await writeElsewhere(random.pick([20, 70]))
    if (random.chance(0.1)) await db.checkpoint()
    const reader = random.pick(readers)
    if (random.chance(0.5)) await read(reader, random.below(reader.unread.length + 1))
  }
  for (const reader of readers) await read(reader, reader.unread.length)
  expect([db.checkInvariants(), db.stats().openSnapshots]).toEqual([[], readers.length])
})
