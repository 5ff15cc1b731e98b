import { expect, test } from 'vitest'
import { spanOf } from '../../src/bytes.js'
import { ALL_KEYS, contains } from '../../src/mvcc/key-range.js'
import { Memtable } from '../../src/mvcc/versions/memtable/memtable.js'
import { Random } from '../../tools/crash/random.js'
import { testSeed } from '../support/seed.js'

const KEY_SHAPES = {
  'random bytes': (random) => random.bytes(random.below(4)).toString('latin1'),
  'keys that share a long start': (random) =>
    `${random.pick(['a', 'b'])} a long shared part ${random.below(5000)}`,
  'zeros, which look like an end': (random) =>
    Array.from({ length: random.below(14) }, () => random.pick('\0\x01')).join(''),
  ascending: (_, step) => `key ${String(step).padStart(9, '0')}`,
  descending: (_, step) => `key ${String(90_000 - step).padStart(9, '0')}`,
}

function drain(cursor, between = () => {}) {
  const versions = []
  for (let version = cursor.next(); version !== undefined; version = cursor.next()) {
    versions.push([version.key, version.ts, version.value])
    between()
  }
  return versions
}

test.each(Object.entries(KEY_SHAPES))('a memtable finds and walks %s while it grows', (name, makeKey) => {
  const random = new Random(testSeed(name))
  const memtable = new Memtable()
  const chains = new Map()
  let ts = 0
  const add = () => {
    const key = makeKey(random, ++ts)
    memtable.entries.add(key, spanOf(`${ts}`), ts, 0)
    chains.set(key, [...(chains.get(key) ?? []).slice(-400), ts])
  }
  const expectedAt = (key, snapshotTs) => chains.get(key)?.findLast((each) => each <= snapshotTs)
  let sorting = memtable.sortIn()
  for (let round = 0; round < 30; round++) {
    // A few are inserted into the order, and many have it sorted anew.
    for (let left = random.pick([1, 100, 100, Math.min(ts, 3000)]); left > 0; left--) add()
    if (sorting.next().done) sorting = memtable.sortIn()
    const [low, high] = [0, 1].map(() => makeKey(random, random.below(ts))).sort()
    const snapshotTs = ts - random.below(Math.min(ts, 300))
    expect(memtable.peek(low, snapshotTs)?.ts).toBe(expectedAt(low, snapshotTs))
    const range = { low: random.chance(0.3) ? '' : low, high: random.chance(0.3) ? undefined : high }
    const reverse = random.chance(0.5)
    const keys = [...chains.keys()].filter((key) => contains(range, key)).sort()
    const expected = keys
      .map((key) => [key, expectedAt(key, snapshotTs)])
      .filter(([, at]) => at !== undefined)
    expect([...memtable.keysChangedAfter(snapshotTs, range)]).toEqual(
      keys.filter((key) => chains.get(key).at(-1) > snapshotTs),
    )
    const stopAt = ts + 100
    const walked = drain(memtable.visible(range, reverse, snapshotTs), () => {
      if (ts >= stopAt || !random.chance(0.1)) return
      add()
      memtable.nodesThrough(ts)
    })
    expect(reverse ? walked.reverse() : walked).toEqual(expected.map(([key, at]) => [key, at, `${at}`]))
  }
  expect(drain(memtable.versions(ALL_KEYS))).toHaveLength(ts)
  expect(chains.size).toBeGreaterThan(200)
})

test('every version of a long chain is found in a few steps', () => {
  const memtable = new Memtable()
  const { entries } = memtable
  for (let ts = 2; ts <= 40_000; ts += 2) entries.add('key', undefined, ts, 0)
  memtable.peek('key', 2)
  let steps = 0
  const tsOf = entries.ts.bind(entries)
  entries.ts = (entry) => ++steps && tsOf(entry)
  for (let snapshotTs = 2; snapshotTs <= 40_000; snapshotTs += 7) {
    steps = 0
    expect(memtable.peek('key', snapshotTs).ts).toBe(snapshotTs - (snapshotTs % 2))
    expect(steps).toBeLessThan(100)
  }
})

test('a memtable drops its newest commits, and takes others in their place', () => {
  const memtable = new Memtable()
  const commit = (ts, ...keys) => keys.map((key) => memtable.entries.add(key, spanOf(`${key}${ts}`), ts, 0))
  commit(1, 'b', 'c')
  commit(2, 'a', 'b')
  commit(3, 'b')
  expect(drain(memtable.versions(ALL_KEYS))).toHaveLength(5)
  memtable.dropAfter(1)
  commit(2, 'c')
  expect(drain(memtable.versions(ALL_KEYS))).toEqual([
    ['b', 1, 'b1'],
    ['c', 1, 'c1'],
    ['c', 2, 'c2'],
  ])
  expect([memtable.peek('a', 9), memtable.entries.writtenBytes]).toEqual([undefined, 3 * 128])
})

test.each(Object.entries(KEY_SHAPES))('a memtable of %s is right after any drop', (name, makeKey) => {
  const random = new Random(testSeed(`dropping ${name}`))
  const memtable = new Memtable()
  let kept = []
  let sorting = memtable.sortIn()
  for (let ts = 0, round = 0; round < 60; round++) {
    const keptTs = ts + random.below(30)
    for (let left = random.pick([1, 40, 200]); left > 0; left--) {
      const key = random.chance(round / 300) && kept.length > 0 ? random.pick(kept)[0] : makeKey(random, ts)
      memtable.entries.add(key, spanOf(`${++ts}`), ts, 0)
      kept.push([key, ts, `${ts}`])
    }
    if (random.chance(0.7)) memtable.peek('', ts)
    if (random.chance(0.2)) memtable.nodesThrough(random.pick([keptTs, ts]))
    if (sorting.next().done) sorting = memtable.sortIn()
    memtable.dropAfter(keptTs)
    const keys = kept.map(([key]) => key)
    kept = kept.filter(([, at]) => at <= keptTs)
    const newest = new Map(kept)
    if (random.chance(0.5))
      expect(keys.map((key) => memtable.peek(key, ts)?.ts)).toEqual(keys.map((key) => newest.get(key)))
  }
  kept.sort(([a], [b]) => (a < b ? -1 : Number(a > b)))
  expect(drain(memtable.versions(ALL_KEYS))).toEqual(kept)
})

test('commits that are dropped again and again cost no memory, and no work on those that stay', () => {
  const memtable = new Memtable()
  const { entries } = memtable
  for (let ts = 1; ts <= 5000; ts++) entries.add(`key ${(ts * 7919) % 5000}`, undefined, ts, 0)
  memtable.nodesThrough(5000)
  const { spareBytes } = entries
  let keysRead = 0
  const startOf = entries.start.bind(entries)
  entries.start = (entry) => ++keysRead && startOf(entry)
  for (let ts = 5001; ts <= 5100; ts++) {
    entries.add('key 1', spanOf('lost'), ts, 0)
    expect(memtable.peek('key 1', ts).ts).toBe(ts)
    memtable.dropAfter(5000)
    memtable.nodesThrough(ts)
  }
  expect(entries.spareBytes).toBe(spareBytes)
  expect(keysRead).toBeLessThan(5000)
})
