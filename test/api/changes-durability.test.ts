import { describe, expect, test } from 'vitest'
import { isWaiting, take, timestampsOf } from '../support/feeds.js'
import { gatedEnvironment } from '../support/gated-disk.js'
import { crashImageOf, JOURNEYS, loadCopyOf } from '../support/journeys.js'
import { errorOf, openAt, openStore, PLACES, storePath, tinyEnvironment } from '../support/stores.js'

/** Commits that overwrite and delete, as the feed should report them. */
async function churn(db, count) {
  const commits = []
  for (let i = 0; i < count; i++) {
    const tx = db.begin()
    const changes = [
      { key: 'hot', value: i },
      { key: `k${i % 2}`, value: i % 3 === 0 ? undefined : i },
    ]
    for (const { key, value } of changes) value === undefined ? tx.delete(key) : tx.put(key, value)
    commits.push({ commitTs: await tx.commit(), changes })
  }
  return commits
}

/** Every position gives exactly the commits after it, or is refused for being before `oldestTs`. */
async function expectFeedFrom(db, oldestTs, commits) {
  expect(db.stats().oldestTs).toBe(oldestTs)
  for (let after = 0; after < oldestTs; after++) {
    expect((await errorOf(() => db.changes({ after }))).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
  }
  const feeds = []
  for (let after = oldestTs; after < db.nextTs; after++) feeds.push([after, db.changes({ after })])
  const live = { commitTs: await db.put('live', 1), changes: [{ key: 'live', value: 1 }] }
  for (const [after, feed] of feeds) {
    const expected = [...commits.filter(({ commitTs }) => commitTs > after), live]
    expect(await take(feed, expected.length)).toEqual(expected)
  }
}

describe.each(['sync', 'relaxed'])('with durability %s', (durability) => {
  async function openGated() {
    const { environment, logSync } = gatedEnvironment({ ...tinyEnvironment, syncDelayMs: 1 })
    const db = await openStore('on disk', { durability }, environment)
    const feed = db.changes()
    const syncedTs = await db.put('synced', 1)
    return { db, feed, logSync, syncedTs }
  }

  test('a commit reaches the feed only once it is synced', async () => {
    const { db, feed, logSync, syncedTs } = await openGated()
    const stalled = logSync.close()
    const put = db.put('k', 1)
    await stalled
    expect(db.has('k')).toBe(durability === 'relaxed')
    expect(timestampsOf(await take(feed, 1))).toEqual([syncedTs])
    const nexts = [feed.next(), db.changes({ after: syncedTs }).next()]
    const waited = await isWaiting(Promise.race(nexts))
    logSync.open()
    expect(waited).toBe(true)
    for (const next of nexts) expect((await next).value.commitTs).toBe(await put)
  })

  test('after a failed sync it gives what was synced, and then the failure', async () => {
    const { db, feed, logSync, syncedTs } = await openGated()
    const waiting = errorOf(() => db.changes().next())
    const stalled = logSync.close()
    const put = Promise.allSettled([db.put('lost', 1)])
    await stalled
    logSync.fail()
    await put
    expect((await waiting).code).toBe('MVCC_IO')
    expect(timestampsOf(await take(feed, 1))).toEqual([syncedTs])
    expect((await errorOf(() => feed.next())).code).toBe('MVCC_IO')
    expect((await errorOf(() => db.changes().next())).code).toBe('MVCC_IO')
  })
})

test('a feed from now includes a commit that is still pending', async () => {
  const db = await openStore('on disk')
  const put = db.put('k', 1)
  expect((await db.changes().next()).value.commitTs).toBe(await put)
})

test('a feed reads through a checkpoint that is stalled, and one that failed', async () => {
  const { environment, pageWrite } = gatedEnvironment(tinyEnvironment)
  const db = await openStore('on disk', {}, environment)
  const [during, afterwards] = [db.changes(), db.changes()]
  const commits = await churn(db, 3)
  await db.checkpoint()
  commits.push(...(await churn(db, 3)))
  const stalled = pageWrite.close()
  const failure = errorOf(() => db.gc())
  await stalled
  commits.push(...(await churn(db, 3)))
  const seen = await take(during, 9)
  pageWrite.fail()
  await failure
  expect(seen).toEqual(commits)
  expect(await take(afterwards, 4)).toEqual(commits.slice(0, 4))
  await db.gc()
  expect(await take(afterwards, 5)).toEqual(commits.slice(4))
})

test.each(Object.keys(JOURNEYS))('a feed resumes from every position after %s', async (journey) => {
  const path = storePath()
  const db = await openAt(path, { retain: 'all' }, tinyEnvironment)
  const commits = await churn(db, 5)
  await db.checkpoint()
  commits.push(...(await churn(db, 5)))
  await expectFeedFrom(await JOURNEYS[journey](db, path, {}), 0, commits)
})

describe('feed boundary: every change, or a clear error', () => {
  test.each(['gc', 'a crash', 'a restart', 'a backup'])('after %s', async (journey) => {
    const path = storePath()
    const db = await openAt(path, { retain: 'all' }, tinyEnvironment)
    const commits = await churn(db, 10)
    await db.gc(commits[5].commitTs)
    commits.push(...(await churn(db, 2)))
    const copy = journey === 'gc' ? db : await JOURNEYS[journey](db, path, {})
    await expectFeedFrom(copy, commits[5].commitTs, commits)
  })

  test('without retain, a restart keeps only the last position', async () => {
    const path = storePath()
    const db = await openAt(path)
    const commits = await churn(db, 4)
    await db.close()
    await expectFeedFrom(await openAt(path), commits[3].commitTs, commits)
  })

  test('with a timed retain, which also purges deletes', async () => {
    let time = 1_000_000
    const environment = { ...tinyEnvironment, now: () => time }
    const path = storePath()
    const db = await openAt(path, { retain: 60_000 }, environment)
    const commits = await churn(db, 4)
    time += 50_000
    commits.push(...(await churn(db, 4)))
    time += 50_000
    await db.close()
    const reopened = await openAt(path, {}, environment)
    await expectFeedFrom(await openAt(crashImageOf(path), {}, environment), commits[3].commitTs, commits)
    await expectFeedFrom(reopened, commits[3].commitTs, commits)
  })
})

describe.each(PLACES)('a store loaded %s', (place) => {
  test.each([false, true])('with completeHistory %s', async (completeHistory) => {
    const db = await openStore('in memory', { retain: 'all' })
    const commits = await churn(db, 6)
    db.begin().abort()
    const path = place === 'on disk' ? storePath() : undefined
    const options = { keyEncoding: 'utf8', valueEncoding: 'msgpack', completeHistory }
    let copy = await loadCopyOf(db, path, options)
    if (path !== undefined) copy = await JOURNEYS['a restart'](copy, path, {})
    await expectFeedFrom(copy, completeHistory ? 0 : db.nextTs - 1, commits)
  })
})
