import { join } from 'node:path'
import { expect, test } from 'vitest'
// The built files, because they start child processes from the files beside them.
import { realCampaigns } from '../../dist/tools/crash/real/index.js'
import { Witness } from '../../dist/tools/crash/real/witness.js'
import { scratchDirectory } from '../support/scratch.js'
import { testSeed } from '../support/seed.js'

async function run(mode, count) {
  const campaign = realCampaigns.find(({ name }) => name === mode)
  const { counts, failures } = await campaign.run({
    seed: testSeed(mode),
    count,
    seconds: Infinity,
    progress() {},
  })
  expect(failures).toEqual([])
  expect(Object.values(counts)[0]).toBe(count)
  return counts
}

test('writers killed at random moments lose no acknowledged commit, and the next opens at once', async () => {
  await run('kill', 6)
})

test('a writer killed as it starts a checkpoint loses nothing', async () => {
  const path = join(scratchDirectory(), 'store')
  const witness = new Witness(testSeed('kill in a checkpoint'))
  for (let kills = 0; kills < 2; kills++) {
    witness.start(path)
    await witness.next('checkpointing')
    await witness.stop()
  }
  await witness.checkStore(path)
  expect(witness.acknowledgements).toBeGreaterThan(0)
})

test('a writer killed over a recent tree loses nothing', async () => {
  const path = join(scratchDirectory(), 'store')
  const witness = new Witness(testSeed('kill over a recent tree'))
  witness.start(path)
  await witness.next('found a recent tree')
  await witness.next('checkpointing')
  await witness.stop()
  await witness.checkStore(path)
  expect(witness.opensWithRecentTree).toBeGreaterThan(0)
})

test.runIf(process.platform !== 'win32').each([8, 24])(
  'a write that really fails, at a file size limit of %i blocks, is MVCC_IO and loses nothing',
  async (fileBlocks) => {
    const path = join(scratchDirectory(), 'store')
    const witness = new Witness(testSeed('file size limit'))
    const writer = witness.start(path, { lacksSpace: true, fileBlocks })
    await writer.ended
    await witness.stop()
    expect(witness.refusedStep).toBeDefined()
    await witness.checkStore(path)
  },
)

test('a damaged file gives the right data, or an error that names it', async () => {
  const counts = await run('damage', 80)
  expect(counts.unharmed).toBeGreaterThan(0)
  expect(counts['refused at open']).toBeGreaterThan(0)
})

test('the readers answer mutated input with our own errors only', async () => {
  const counts = await run('fuzz', 2000)
  expect(counts.accepted).toBeGreaterThan(0)
  expect(counts.refused).toBeGreaterThan(0)
})
