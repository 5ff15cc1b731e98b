import { expect, test } from 'vitest'
import { simulation } from '../../tools/crash/simulation/index.js'
import { newTally, Scenario } from '../../tools/crash/simulation/scenario.js'
import { testSeed } from '../support/seed.js'

/** Seconds of work, but a loaded machine must not fail it. */
const SLOW = { timeout: 600_000 }

const run = (seed, count) => simulation.run({ seed, count, seconds: Infinity, progress: () => {} })

/** The last digit of a seed decides whether its workload uses tables. */
const endingIn = (digit, seed) => seed - (seed % 10) + digit

async function sample(seeds, stride) {
  const tally = newTally()
  for (const seed of seeds) await new Scenario(seed, tally, () => false).run(stride)
  return tally
}

// Fixed, so that a missing sync fails every time and not only on a lucky day.
test('crashes and faults lose nothing in whole workloads', SLOW, async () => {
  const { counts, failures } = await run(10, 6500)
  expect(failures).toEqual([])
  expect(counts.crashes).toBe(6500)
  expect(counts.workloads).toBeGreaterThan(2)
  expect(counts['of them in recovery']).toBeGreaterThan(0)
  expect(counts['injected faults']).toBeGreaterThan(0)
  expect(counts['of them shortages that a store was seen to come through']).toBeGreaterThan(50)
})

test('crashes and faults lose nothing over a recent tree', SLOW, async () => {
  const { counts, failures } = await run(26, 700)
  expect(failures).toEqual([])
  expect(counts['of them with a recent tree']).toBeGreaterThan(200)
})

test('crashes and faults lose nothing in a random workload', SLOW, async () => {
  const seed = testSeed('simulation')
  expect((await run(endingIn([0, 1, 2, 6][seed % 4], seed), 1500)).failures).toEqual([])
})

test(
  'crashes and faults in builds, sweeps, clears and drops lose nothing and leave nothing',
  SLOW,
  async () => {
    const tally = await sample([28, 34, 35], 12)
    expect(tally.withTables).toBe(tally.crashes)
    for (const count of [...Object.values(tally.inSlice), tally.withRecentTree, tally.resumptions])
      expect(count).toBeGreaterThan(0)
  },
)

test('crashes and faults lose nothing in a random workload on tables', SLOW, async () => {
  const seed = testSeed('simulation of tables')
  expect((await sample([endingIn([4, 5, 8, 9][seed % 4], seed)], 40)).withTables).toBeGreaterThan(0)
})

test('a run replays from its seed', SLOW, async () => {
  expect(await run(3, 300)).toEqual(await run(3, 300))
  expect(await sample([44], 12)).toEqual(await sample([44], 12))
})
