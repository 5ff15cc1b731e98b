/** The campaigns against real processes, real files and real LevelDB. */
import type { Campaign } from '../campaign.js'
import { fullDisk } from './full-disk.js'
import { runCases } from './isolated.js'
import { kill } from './kill.js'
import { powerCut } from './power-cut.js'
import { runRounds } from './rounds.js'

function isolated(name: string, description: string, size: number, names: readonly string[]): Campaign {
  const script = `./${name}/cases.js`
  return {
    name,
    description,
    run: (plan) => runRounds(plan, { mode: name, names, size }, (round) => runCases(script, names[0], round)),
  }
}

export const realCampaigns: Campaign[] = [
  kill,
  powerCut,
  fullDisk,
  isolated('damage', 'flip, cut, zero, delete or roll back one file of a closed or a crashed store', 250, [
    ...['damaged stores', 'unharmed', 'refused at open', 'reported later', 'cut to a prefix'],
  ]),
  isolated('fuzz', 'feed every reader mutated input, with and without its checksum repaired', 20_000, [
    ...['inputs', 'accepted', 'refused'],
  ]),
]
