import { describe, expect, test } from 'vitest'
import { testSeed } from '../support/seed.js'
import { PLACES, storePath } from '../support/stores.js'
import { Driver } from './driver.js'

const RUNS = Number(process.env.MODEL_RUNS ?? 3)

describe.each(PLACES)('random interleavings agree with a naive model %s', (place) => {
  test.each(['all', 0])('with retain %s', async (retain) => {
    const seed = testSeed(`model ${place}, retain ${retain}`)
    const runs = []
    const most = (what) => Math.max(...runs.map((seen) => seen[what]))
    // Where a checkpoint goes is a matter of chance, so an unlucky seed gets further runs.
    const lacksRecentTree = () => Math.min(most('recentMerges'), most('folds')) <= 1
    for (let run = 0; run < RUNS || (run < RUNS + 20 && lacksRecentTree()); run++) {
      runs.push(await new Driver(seed + run, place === 'on disk' ? storePath() : undefined, retain).run())
    }
    expect(most('checkpoints')).toBeGreaterThan(10)
    expect(most('conflicts')).toBeGreaterThan(10)
    expect(most('rollbacks')).toBeGreaterThan(3)
    expect(most('recentMerges')).toBeGreaterThan(1)
    expect(most('folds')).toBeGreaterThan(1)
    // A page holds about six versions, and the cache about ten pages.
    expect(most('longestChain')).toBeGreaterThan(12)
    if (place === 'on disk') expect(most('pagesRead')).toBeGreaterThan(100)
  })
})
