import { expect, test } from 'vitest'
import { simulation } from '../../tools/crash/simulation/index.js'
import { testSeed } from '../support/seed.js'

const run = (seed, count) => simulation.run({ seed, count, seconds: Infinity, progress: () => {} })

// Fixed, so that a missing sync fails every time and not only on a lucky day.
test.each([1, 2, 3, 4])('crashes and faults lose nothing in workload %i', async (seed) => {
  const { counts, failures } = await run(seed, 1000)
  expect(failures).toEqual([])
  expect(counts.crashes).toBe(1000)
  expect(counts['of them in recovery']).toBeGreaterThan(0)
})

test('crashes and faults lose nothing in a random workload', async () => {
  expect((await run(testSeed('simulation'), 1500)).failures).toEqual([])
})

test('a run replays from its seed', async () => {
  expect(await run(5, 300)).toEqual(await run(5, 300))
})
