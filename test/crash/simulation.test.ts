import { expect, test } from 'vitest'
import { simulation } from '../../tools/crash/simulation/index.js'
import { testSeed } from '../support/seed.js'

/** Seconds of work, but a loaded machine must not fail it. */
const SLOW = { timeout: 600_000 }

const run = (seed, count) => simulation.run({ seed, count, seconds: Infinity, progress: () => {} })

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
  expect((await run(testSeed('simulation'), 1500)).failures).toEqual([])
})

test('a run replays from its seed', async () => {
  expect(await run(5, 300)).toEqual(await run(5, 300))
})
