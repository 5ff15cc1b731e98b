/** A disk that really fills under a writer. Space then returns, before the writer has given up or after. */
import { execFileSync } from 'node:child_process'
import { appendFileSync, rmSync, statfsSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../../../src/errors.js'
import type { Campaign } from '../campaign.js'
import { makeImage, whyNoImages, withMount } from './disk-image.js'
import { type Round, runRounds } from './rounds.js'
import { Witness } from './witness.js'

const SQUEEZE_INTERVAL_MS = 50

const names = [
  'full disks',
  'met by open',
  'met by commit',
  'met by checkpoint',
  'met by close',
  'commits',
  'resumptions without an open',
  'opens with a recent tree',
]

function fill(mount: string, filler: string, freeBytes: number): void {
  const { bavail, bsize } = statfsSync(mount)
  execFileSync('fallocate', ['--length', String(bavail * bsize - freeBytes), filler])
}

function squeeze(filler: string): void {
  try {
    appendFileSync(filler, Buffer.alloc(16_384))
  } catch (error) {
    if (codeOf(error) !== 'ENOSPC') throw error
  }
}

async function fillRepeatedly(round: Round, mount: string): Promise<void> {
  const path = join(mount, 'store')
  const filler = join(mount, 'filler')
  const witness = new Witness(round.seed)
  const { random } = witness
  for (let done = 0; done < round.size && !round.isOver(); done++) {
    fill(mount, filler, 4096 * (1 + random.below(random.pick([16, 100]))))
    witness.start(path, { lacksSpace: true })
    let squeezing: NodeJS.Timeout | undefined
    try {
      await witness.next('opened')
      // A store that gives back its garbage might fit for ever.
      squeezing = setInterval(() => squeeze(filler), SQUEEZE_INTERVAL_MS)
      if (witness.refusedStep === undefined) await witness.next('refused')
      clearInterval(squeezing)
      if (random.chance(0.5)) rmSync(filler)
      await sleep(random.below(80))
    } finally {
      clearInterval(squeezing)
      await witness.stop()
    }
    round.count('full disks')
    round.count(`met by ${witness.refusedStep}`)
    rmSync(filler, { force: true })
    // Otherwise the next writer has to recover on a disk that is nearly full.
    if (random.chance(0.5)) await witness.checkStore(path)
    else await witness.verifyStore(path)
  }
  await witness.checkStore(path)
  round.count('commits', witness.acknowledgements)
  round.count('resumptions without an open', witness.resumptions)
  round.count('opens with a recent tree', witness.opensWithRecentTree)
}

export const fullDisk: Campaign = {
  name: 'full-disk',
  description: 'fill an ext4 image under a real writer (needs root)',
  async run(plan) {
    const cannotRun = await whyNoImages()
    if (cannotRun !== undefined) return { cannotRun }
    return runRounds(plan, { mode: 'full-disk', names, size: 10 }, async (round) => {
      const image = join(round.directory, 'disk.img')
      await makeImage(image)
      await withMount(image, (mount) => fillRepeatedly(round, mount))
    })
  },
}
