/** A position from before the horizon is accepted if the feed has missed nothing, and never otherwise. */
import { describe, expect, test } from 'vitest'
import { salvage } from '../../src/index.js'
import { PurgeMarks } from '../../src/mvcc/history/purge-marks.js'
import { onlyKey, withPrefix } from '../../src/mvcc/key-range.js'
import { freshFacts } from '../../src/recovery/store-builder.js'
import { loadPacker } from '../../src/storage/packer.js'
import { decodeRoot, encodeRoot } from '../../src/storage/pages/page-format.js'
import { Random } from '../../tools/crash/random.js'
import { take, timestampsOf } from '../support/feeds.js'
import { crashImageOf, JOURNEYS } from '../support/journeys.js'
import { openGathering } from '../support/recent-tree.js'
import { testSeed } from '../support/seed.js'
import { errorOf, openAt, openStore, storePath, tinyEnvironment } from '../support/stores.js'

const seed = testSeed('quiet feeds')

const WAYS = {
  nothing: (db) => db,
  'a crash': JOURNEYS['a crash'],
  'a restart': JOURNEYS['a restart'],
  'a backup': JOURNEYS['a backup'],
  'a salvage': async (_db, path) => {
    const target = storePath()
    await salvage(crashImageOf(path), target)
    return openAt(target)
  },
}

async function expectTooOld(keyspace, options) {
  expect((await errorOf(() => keyspace.changes(options))).code).toBe('MVCC_SNAPSHOT_TOO_OLD')
}

describe.each(Object.keys(WAYS))('after %s', (way) => {
  test.each(['the main tree', 'the recent tree'])('with the deletes in %s', async (tree) => {
    const path = storePath()
    const { db, gather } = await openGathering(path)
    for (const name of ['quiet', 'written', 'deleted']) await db.table(name).put('k', 1)
    await db.checkpoint()
    const after = await db.table('quiet').delete('k')
    await db.table('written').put('k', 2)
    await db.table('deleted').delete('k')
    await db.table('passing').put('k', 1)
    await db.table('passing').delete('k')
    await (tree === 'the main tree' ? db.checkpoint() : gather())

    const copy = await WAYS[way](db, path, {})
    expect(copy.stats().oldestTs).toBeGreaterThan(after)
    for (const name of ['written', 'deleted', 'passing']) await expectTooOld(copy.table(name), { after })
    await expectTooOld(copy.table('quiet'), { after: after - 1 })

    const holder = copy.begin()
    const lateTs = await copy.table('quiet').delete('k')
    const feeds = [copy.table('quiet').changes({ after }), copy.table('unused').changes({ after: 0 })]
    holder.abort()
    const unusedTs = await copy.table('unused').put('k', 1)
    expect(timestampsOf([...(await take(feeds[0], 1)), ...(await take(feeds[1], 1))])).toEqual([
      lateTs,
      unusedTs,
    ])
  })
})

test('every old position of every range gives all its changes, or is refused for a change that is gone', async () => {
  const random = new Random(seed)
  const db = await openStore('in memory', {}, tinyEnvironment)
  const writes = []
  for (let round = 0; round < 150; round++) {
    const [table, key] = [random.pick(['t', 'u', 'v']), random.pick(['a', 'b', 'c']) + random.below(3)]
    const ts = await (random.chance(0.5) ? db.table(table).delete(key) : db.table(table).put(key, round))
    writes.push({ table, key, ts })
    if (random.chance(0.2)) await (random.chance(0.5) ? db.gc() : db.checkpoint())

    const [followed, prefix] = [random.pick(['t', 'u']), random.pick(['', 'a', 'b1'])]
    const after = Math.max(0, ts - random.below(12))
    const missed = writes.filter(
      (write) => write.table === followed && write.key.startsWith(prefix) && write.ts > after,
    )
    const options = { after, range: { prefix } }
    if (missed.some((write) => write.ts <= db.stats().oldestTs))
      await expectTooOld(db.table(followed), options)
    else {
      const feed = db.table(followed).changes(options)
      expect(timestampsOf(await take(feed, missed.length))).toEqual(missed.map((write) => write.ts))
      await feed.return()
    }
  }
})

describe('purge marks', () => {
  const table = (number) => `\xff\x04${String(number).padStart(4, '0')}`

  test('stay few, keep distant prefixes apart, and forget no key', () => {
    const marks = new PurgeMarks(0)
    const keys = ['', '\xff', ...Array.from({ length: 3000 }, (_, number) => `session:${number * 7919}`)]
    for (const [at, key] of keys.entries()) marks.note(key, at + 1)
    expect(marks.marks.length).toBeLessThanOrEqual(256)
    expect(keys.filter((key, at) => !marks.mayHaveAfter(onlyKey(key), at))).toEqual([])
    expect(marks.mayHaveAfter(withPrefix('settings:'), 0)).toBe(false)
  })

  test('never join two tables, and past the most tables that a store can have, vouch for nothing', () => {
    const marks = new PurgeMarks(0)
    for (let number = 0; number < 2000; number += 2) marks.note(`${table(number)}key`, 5)
    expect([500, 501].map((number) => marks.mayHaveAfter(withPrefix(table(number)), 4))).toEqual([
      true,
      false,
    ])
    for (let number = 0; number < 65_536; number++) marks.note(`\xff\x05${String(number).padStart(5)}`, 6)
    expect(marks.marks.length).toBeLessThan(2000)
    expect([5, 6].map((ts) => marks.mayHaveAfter(withPrefix(table(501)), ts))).toEqual([true, false])
  })

  test('of a root that has none vouch for nothing that was purged', async () => {
    const pack = await loadPacker()
    const facts = freshFacts(0)
    const retention = { ...facts.retention, horizon: 9, purgeHorizon: 7 }
    const root = {
      ...facts,
      lastTs: 9,
      lastCommit: { ts: 9, time: 0 },
      retention,
      versions: [],
      commits: [],
      recent: [],
      derived: [],
      derivedRecent: [],
    }
    const { purges } = decodeRoot(encodeRoot(root, (fields) => pack(fields.slice(0, 11)))).retention
    expect([6, 7].map((ts) => purges.mayHaveAfter(withPrefix('a'), ts))).toEqual([true, false])
  })
})
