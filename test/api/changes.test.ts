import { getEventListeners } from 'node:events'
import { setImmediate } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { Random } from '../../tools/crash/random.js'
import { isWaiting, take, timestampsOf } from '../support/feeds.js'
import { SETUPS } from '../support/journeys.js'
import { testSeed } from '../support/seed.js'
import { errorOf, openStore, PLACES, tinyEnvironment } from '../support/stores.js'

const DONE = { done: true, value: undefined }
const seed = testSeed('change feed')

describe.each(SETUPS)('the feed %s, %s', (place, isolation) => {
  test('gives whole commits from the call on, and nothing that did not commit', async () => {
    const db = await openStore(place, { isolation })
    await db.put('before', 1)
    const feed = db.changes()
    const [winner, loser, aborted] = [db.begin(), db.begin(), db.begin()]
    for (const tx of [winner, loser, aborted]) {
      tx.put('z', 'overwritten')
      tx.put('z', null)
      tx.delete('absent')
      tx.put('', '')
    }
    const commitTs = await winner.commit()
    await loser.tryCommit()
    aborted.abort()
    await db.transaction((tx) => tx.get('z'))
    const lastTs = await db.delete('z')
    expect(await take(feed, 2)).toStrictEqual([
      {
        commitTs,
        changes: [
          { key: '', value: '' },
          { key: 'absent', value: undefined },
          { key: 'z', value: null },
        ],
      },
      { commitTs: lastTs, changes: [{ key: 'z', value: undefined }] },
    ])
  })

  test('has no gap or repeat while commits, checkpoints and collection go on', async () => {
    const random = new Random(seed)
    const db = await openStore(place, { isolation, checkpointBytes: 8192 }, tinyEnvironment)
    const table = db.table('t')
    const commits = []
    const followers = []
    const follow = async (space, after, prefix) => {
      const pauseChance = random.pick([0, 0.1, 1])
      const seen = []
      for await (const commit of [db, table][space].changes({ after, range: { prefix } })) {
        if (commit.changes.some(({ key }) => key.endsWith('end'))) break
        seen.push(commit)
        if (random.chance(pauseChance)) await setImmediate()
      }
      return { space, after, prefix, seen }
    }
    const write = async () => {
      const tx = db.begin()
      const spaces = [tx, tx.table(table)]
      const writes = [new Map(), new Map()]
      for (let count = 1 + random.below(6); count > 0; count--) {
        const [space, key] = [random.below(2), random.pick(['a', 'b']) + random.below(15)]
        const value = random.chance(0.3) ? undefined : random.below(1000)
        if (value === undefined) spaces[space].delete(key)
        else spaces[space].put(key, value)
        writes[space].set(key, value)
      }
      const { commitTs } = await tx.tryCommit()
      if (commitTs !== undefined) commits.push({ commitTs, writes })
    }
    // An old transaction keeps some history for followers to catch up on.
    let holder = db.begin()
    for (let round = 0; round < 80; round++) {
      const work = Array.from({ length: 1 + random.below(5) }, write)
      if (random.chance(0.1)) work.push(db.gc(Infinity))
      if (random.chance(0.25)) {
        const { oldestTs, nextTs } = db.stats()
        const after = oldestTs + random.below(nextTs - oldestTs)
        followers.push(follow(random.below(2), after, random.pick(['', 'a'])))
      }
      if (round % 10 === 9) {
        holder.abort()
        holder = db.begin()
      }
      await Promise.all(work)
    }
    await Promise.all([db.put('a end', 1), table.put('a end', 1)])
    commits.sort((a, b) => a.commitTs - b.commitTs)
    for (const { space, after, prefix, seen } of await Promise.all(followers)) {
      const expected = commits.flatMap(({ commitTs, writes }) => {
        const keys = [...writes[space].keys()].filter((key) => key.startsWith(prefix)).sort()
        const changes = keys.map((key) => ({ key, value: writes[space].get(key) }))
        return commitTs > after && keys.length > 0 ? [{ commitTs, changes }] : []
      })
      expect(seen).toEqual(expected)
    }
    expect(db.stats().checkpoints).toBeGreaterThan(0)
    expect(db.stats().openSnapshots).toBe(1)
  })
})

describe.each(PLACES)('ending a feed %s', (place) => {
  test('break, and return before or during a wait, let go of history', async () => {
    const db = await openStore(place)
    const { signal } = new AbortController()
    const [broken, unused] = [db.changes({ signal }), db.changes({ signal })]
    await db.put('k', 1)
    for await (const _ of broken) break
    const waiting = db.changes({ signal })
    const next = waiting.next()
    expect(await isWaiting(next)).toBe(true)
    expect(await Promise.all([unused.return(), waiting.return(), next])).toEqual([DONE, DONE, DONE])
    await db.put('k', 2)
    for (const feed of [broken, unused, waiting]) expect(await feed.next()).toEqual(DONE)
    expect([db.stats().openSnapshots, getEventListeners(signal, 'abort')]).toEqual([0, []])
  })

  test('a signal lets go of history at once, and rejects with its reason', async () => {
    const db = await openStore(place)
    const controller = new AbortController()
    const { signal } = controller
    const [unused, behind] = [db.changes({ signal }), db.changes({ signal })]
    await Promise.all([db.put('k', 1), db.put('k', 2)])
    await behind.next()
    const waiting = db.changes({ signal }).next()
    const reason = new Error('enough')
    controller.abort(reason)
    const late = db.changes({ signal })
    expect(db.stats().openSnapshots).toBe(0)
    for (const next of [() => waiting, () => unused.next(), () => behind.next(), () => late.next()]) {
      await expect(next()).rejects.toBe(reason)
    }
  })

  test('close ends a feed that has read everything, and fails one that has not', async () => {
    const db = await openStore(place)
    const behind = db.changes()
    await db.put('k', 1)
    const waiting = db.changes().next()
    await db.close()
    expect(await waiting).toEqual(DONE)
    expect((await errorOf(() => behind.next())).code).toBe('MVCC_CLOSED')
  })
})

test("the root's feed has a table's rows only with binary keys", async () => {
  const plain = await openStore('in memory')
  const raw = await openStore('in memory', { keyEncoding: 'binary', valueEncoding: 'binary' })
  const [plainNext, rawNext] = [plain.changes().next(), raw.changes().next()]
  for (const db of [plain, raw]) await db.table('t', { valueEncoding: 'utf8' }).put('k', 'v')
  expect(await isWaiting(plainNext)).toBe(true)
  expect((await rawNext).value.changes).toEqual([
    { key: Buffer.from('\xff\x01tk', 'latin1'), value: Buffer.from('v') },
  ])
})

test('calls of next that overlap get successive commits, each a copy', async () => {
  const db = await openStore('in memory')
  const feed = db.changes()
  const results = Promise.all([feed.next(), feed.next()])
  const timestamps = await Promise.all([db.put('a', [1]), db.put('b', [2])])
  const commits = (await results).map(({ value }) => value)
  expect(timestampsOf(commits)).toEqual(timestamps)
  commits[0].changes[0].value.push(2)
  expect(db.get('a')).toEqual([1])
})

test('a value that cannot be decoded fails the feed, and is not skipped', async () => {
  const db = await openStore('in memory')
  const feed = db.table('t').changes()
  await db.table('t', { valueEncoding: 'binary' }).put('k', Buffer.of(0xc1))
  expect((await errorOf(() => feed.next())).code).toBe('MVCC_INVALID_VALUE')
  expect(db.stats().openSnapshots).toBe(0)
})

test.each([
  { after: -1 },
  { after: 0.5 },
  { after: '0' },
  { after: 1 },
  { from: 0 },
  { range: 'a' },
  { range: { reverse: true } },
  { range: { limit: 1 } },
  { signal: {} },
])('%j is refused at the call', async (options) => {
  const db = await openStore('in memory')
  expect((await errorOf(() => db.changes(options))).code).toBe('MVCC_INVALID_ARGUMENT')
  expect(db.stats().openSnapshots).toBe(0)
})
