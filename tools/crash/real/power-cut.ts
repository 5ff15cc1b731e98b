/**
 * A real power cut: stop the writer, and copy the disk image under it. The copy has only what reached the
 * device, and none of the page cache. The next writer starts on that copy.
 */
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import type { Campaign } from '../campaign.js'
import { copyDevice, makeImage, whyNoImages, withMount } from './disk-image.js'
import { type Round, runRounds } from './rounds.js'
import { Witness } from './witness.js'

const names = [
  ...['power cuts', 'while opening', 'while committing', 'while checkpointing', 'while closing'],
  ...['after a kill', 'commits', 'opens with a recent tree'],
]

async function cutRepeatedly(round: Round): Promise<void> {
  const witness = new Witness(round.seed)
  const imageAfter = (cuts: number): string => join(round.directory, `${cuts}.img`)
  await makeImage(imageAfter(0))
  let cuts = 0
  for (; cuts < round.size && !round.isOver(); cuts++) {
    await withMount(imageAfter(cuts), async (mount) => {
      const path = join(mount, 'store')
      await witness.verifyStore(path)
      // What a killed writer left in the page cache must be made durable by the one that reads it.
      if (witness.random.chance(0.3)) {
        witness.start(path, { losesPower: true })
        await witness.randomMoment()
        await witness.stop()
        round.count('after a kill')
      }
      const writer = witness.start(path, { losesPower: true })
      try {
        await witness.randomMoment()
        await writer.freeze()
        await copyDevice(imageAfter(cuts), imageAfter(cuts + 1))
      } finally {
        await witness.stop()
      }
    })
    rmSync(imageAfter(cuts))
    round.count('power cuts')
    round.count(`while ${witness.phase}`)
  }
  await withMount(imageAfter(cuts), (mount) => witness.checkStore(join(mount, 'store')))
  round.count('commits', witness.acknowledgements)
  round.count('opens with a recent tree', witness.opensWithRecentTree)
}

export const powerCut: Campaign = {
  name: 'power-cut',
  description: 'keep only what a real writer got onto an ext4 image (needs root)',
  async run(plan) {
    const cannotRun = await whyNoImages()
    if (cannotRun !== undefined) return { cannotRun }
    return runRounds(plan, { mode: 'power-cut', names, size: 10 }, cutRepeatedly)
  },
}
