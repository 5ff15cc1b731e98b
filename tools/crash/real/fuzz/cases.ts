/** The child process of the fuzz campaign. Its heap is small, and its parent times it. */
import { join } from 'node:path'
import { MvccError } from '../../../../src/errors.js'
import { MiB } from '../../../../src/limits.js'
import { Random } from '../../random.js'
import { type Case, type CasePlan, serveCases } from '../isolated.js'
import { demand } from '../ledger.js'
import { type Corpus, makeCorpus } from './corpus.js'
import { TARGETS, type Target } from './targets.js'

/** Buffers lie outside the heap's limit. No input is above 100 KiB. */
const MAX_RESIDENT_BYTES = 512 * MiB

async function outcomeOf(target: Target, corpus: Corpus, random: Random): Promise<string> {
  const outcome = await target.feed(corpus, random).then(
    () => 'accepted',
    (error: unknown) => {
      if (error instanceof MvccError && target.codes.includes(error.code)) return 'refused'
      throw error
    },
  )
  demand(process.resourceUsage().maxRSS * 1024 < MAX_RESIDENT_BYTES, 'it took too much memory')
  return outcome
}

async function* casesOf({ seed, directory }: CasePlan): AsyncGenerator<Case> {
  const random = new Random(seed)
  const corpus = await makeCorpus(join(directory, 'store'), random)
  for (;;) {
    for (const [label, target] of Object.entries(TARGETS)) {
      yield { label, run: () => outcomeOf(target, corpus, random) }
    }
  }
}

await serveCases(casesOf)
