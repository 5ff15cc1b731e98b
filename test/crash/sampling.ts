import { simulation } from '../../tools/crash/simulation/index.js'
import { newTally, Scenario } from '../../tools/crash/simulation/scenario.js'

/** Seconds of work, but a loaded machine must not fail it. */
export const SLOW = { timeout: 600_000 }

export const run = (seed, count) => simulation.run({ seed, count, seconds: Infinity, progress: () => {} })

export async function sample(seeds, stride) {
  const tally = newTally()
  for (const seed of seeds) await new Scenario(seed, tally, () => false).run(stride)
  return tally
}
