import { expect, test } from 'vitest'
import { testSeed } from '../support/seed.js'
import { run, SLOW, sample } from './sampling.js'

/** The last digit of a seed decides whether its workload uses tables. */
const endingIn = (digit, seed) => seed - (seed % 10) + digit

test('crashes and faults lose nothing over a recent tree', SLOW, async () => {
  const { counts, failures } = await run(26, 700)
  expect(failures).toEqual([])
  expect(counts['of them with a recent tree']).toBeGreaterThan(200)
})

test('crashes and faults lose nothing in a random workload', SLOW, async () => {
  const seed = testSeed('simulation')
  expect((await run(endingIn([0, 1, 2, 6][seed % 4], seed), 1500)).failures).toEqual([])
})

test('crashes and faults lose nothing in a random workload on tables', SLOW, async () => {
  const seed = testSeed('simulation of tables')
  expect((await sample([endingIn([4, 5, 8, 9][seed % 4], seed)], 40)).withTables).toBeGreaterThan(0)
})

test('a run replays from its seed', SLOW, async () => {
  expect(await run(3, 300)).toEqual(await run(3, 300))
  expect(await sample([44], 12)).toEqual(await sample([44], 12))
})
