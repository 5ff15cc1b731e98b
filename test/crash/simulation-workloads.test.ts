import { expect, test } from 'vitest'
import { run, SLOW, sample } from './sampling.js'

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
