import { messageOf } from '../../../src/errors.js'
import type { Campaign, Counts } from '../campaign.js'
import { newTally, Scenario } from './scenario.js'

const MAX_FAILURES = 10

export const simulation: Campaign = {
  name: 'simulation',
  description: 'crashes and I/O errors at every operation, on a simulated disk',

  async run({ seed, count, seconds, progress }) {
    const deadline = performance.now() + seconds * 1000
    const tally = newTally()
    const failures: string[] = []
    let workloads = 0
    const counts = (): Counts => ({
      crashes: tally.crashes,
      'of them power cuts': tally.powerCuts,
      'of them in recovery': tally.inRecovery,
      'of them with a recent tree': tally.withRecentTree,
      'of them with tables': tally.withTables,
      'of them in a build': tally.inSlice.build,
      'of them in a sweep': tally.inSlice.sweep,
      'of them in a clear': tally.inSlice.clear,
      'of them in a drop': tally.inSlice.drop,
      'injected faults': tally.faults,
      'of them shortages that a store was seen to come through': tally.resumptions,
      workloads,
    })
    const shouldStop = (): boolean => {
      progress(counts())
      return tally.crashes >= count || performance.now() >= deadline
    }
    while (!shouldStop() && failures.length < MAX_FAILURES) {
      // Each workload has a seed of its own, so that a failure replays without those before it.
      const workloadSeed = (seed + workloads++) % 2 ** 32
      await new Scenario(workloadSeed, tally, shouldStop).run().catch((error: unknown) => {
        failures.push(`${messageOf(error)}\n  replay: npm run crash -- simulation --seed ${workloadSeed}`)
      })
    }
    return { counts: counts(), failures }
  },
}
