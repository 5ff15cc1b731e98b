/** SIGKILL at random moments. Each writer opens, with no timeout, what the last one left as it fell. */
import { join } from 'node:path'
import type { Campaign } from '../campaign.js'
import { type Round, runRounds } from './rounds.js'
import { Witness } from './witness.js'

const names = [
  'kills',
  'while opening',
  'while committing',
  'while checkpointing',
  'while closing',
  'commits',
  'opens with a recent tree',
]

async function killRepeatedly(round: Round): Promise<void> {
  const path = join(round.directory, 'store')
  const witness = new Witness(round.seed)
  for (let done = 0; done < round.size && !round.isOver(); done++) {
    witness.start(path)
    await witness.randomMoment()
    await witness.stop()
    await witness.verifyStore(path)
    round.count('kills')
    round.count(`while ${witness.phase}`)
  }
  await witness.checkStore(path)
  round.count('commits', witness.acknowledgements)
  round.count('opens with a recent tree', witness.opensWithRecentTree)
}

export const kill: Campaign = {
  name: 'kill',
  description: 'SIGKILL a real writer while it opens, commits, checkpoints and closes',
  run: (plan) => runRounds(plan, { mode: 'kill', names, size: 20 }, killRepeatedly),
}
