import { expect, test } from 'vitest'
import { contains } from '../../src/mvcc/key-range.js'
import { SortedChains } from '../../src/mvcc/versions/memtable/sorted-chains.js'
import { Random } from '../../tools/crash/random.js'
import { testSeed } from '../support/seed.js'

const KEY_SHAPES = {
  'random bytes': (random) => random.bytes(random.below(4)).toString('latin1'),
  'keys that tie in their heads': (random) =>
    `${random.pick(['a', 'b'])} a long shared part ${random.below(5000)}`,
  'zeros, which look like padding': (random) =>
    Array.from({ length: random.below(14) }, () => random.pick('\0\x01')).join(''),
  ascending: (_, step) => `key ${String(step).padStart(9, '0')}`,
  descending: (_, step) => `key ${String(9000 - step).padStart(9, '0')}`,
}

test.each(Object.entries(KEY_SHAPES))('sorted chains find and walk %s while they grow', (name, makeKey) => {
  const random = new Random(testSeed(name))
  const chains = new SortedChains()
  const stamps = new Map()
  let step = 0
  const add = () => {
    const key = makeKey(random, ++step)
    expect(chains.add(key, step, '') !== undefined).toBe(stamps.has(key))
    stamps.set(key, step)
  }
  for (let round = 0; round < 40; round++) {
    for (let i = 0; i < 100; i++) add()
    const [low, high] = [0, 1].map(() => makeKey(random, random.below(step))).sort()
    expect(chains.find(low)?.ts).toBe(stamps.get(low))
    const range = { low: random.chance(0.3) ? '' : low, high: random.chance(0.3) ? undefined : high }
    const reverse = random.chance(0.5)
    const expected = [...stamps.keys()].filter((key) => contains(range, key)).sort()
    const startedAt = step
    const next = chains.walk(range, reverse)
    const old = new Set(stamps.keys())
    const walked = []
    for (let chain = next(); chain !== undefined; chain = next()) {
      if (old.has(chain.key)) walked.push(chain.key)
      if (step < startedAt + 100 && random.chance(0.1)) add()
    }
    expect(reverse ? walked.reverse() : walked).toEqual(expected)
  }
  expect([...stamps].filter(([key, ts]) => chains.find(key).ts !== ts)).toEqual([])
  expect(chains.size).toBeGreaterThan(1000)
})
