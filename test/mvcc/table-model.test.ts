import { describe, expect, test } from 'vitest'
import { testSeed } from '../support/seed.js'
import { PLACES, storePath } from '../support/stores.js'
import { ChoreDriver } from './chore-driver.js'

/** `MODEL_RUNS=50 npx vitest run test/mvcc/table-model` runs more. */
const RUNS = Number(process.env.MODEL_RUNS ?? 1)
const STEPS = 2000

// biome-ignore format: outcomes, then what deleted rows, then the rest
const CASES = [
  'committed', 'write-write', 'constraint', 'MVCC_NOT_FOUND', 'MVCC_SNAPSHOT_TOO_OLD',
  'sweep', 'takeover', 'clear', 'drop',
  'a build beside commits', 'a build that met duplicates', 'a cursor', 'an index under own writes',
  'an index in a constraint', 'expired in a feed', 'a recent tree of entries',
]

describe.each(PLACES)('indexes and deadlines agree with a naive model %s', (place) => {
  test.each(['all', 0])('with retain %s', { timeout: 120_000 * RUNS }, async (retain) => {
    const seed = testSeed(`model of indexes and deadlines ${place}, retain ${retain}`)
    let missing = CASES
    // An unlucky seed gets further runs.
    for (let run = 0; run < RUNS || (run < RUNS + 20 && missing.length > 0); run++) {
      const driver = new ChoreDriver(seed + run, place === 'on disk' ? storePath() : undefined, retain)
      await driver.run(STEPS).catch((error) => {
        error.message += `\nwith SEED=${seed + run}`
        throw error
      })
      missing = missing.filter((name) => !driver.reached.has(name))
    }
    expect(missing).toEqual([])
  })
})
