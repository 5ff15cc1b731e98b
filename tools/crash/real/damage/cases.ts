/** The child process of the damage campaign: every harm to every file of two specimens, in a random order. */
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { Random } from '../../random.js'
import { writeFiles } from '../files.js'
import { type Case, type CasePlan, serveCases } from '../isolated.js'
import { HARMS } from './harms.js'
import { makeSpecimens, type Specimen } from './specimens.js'
import { judge } from './verdict.js'

/** Files that hold data get several turns at each harm that has a choice of place. */
function turnsFor(name: string, harm: string): number {
  return harm !== 'delete' && /^(wal\/|MVCCDB$|pages\/(\d|MANIFEST))/.test(name) ? 3 : 1
}

function everyPairing(specimens: readonly Specimen[], random: Random): [Specimen, string, string][] {
  const pairings: [Specimen, string, string][] = []
  for (const specimen of specimens) {
    for (const name of [...specimen.files.keys()].sort()) {
      for (const harm of Object.keys(HARMS)) {
        for (let turns = turnsFor(name, harm); turns > 0; turns--) {
          pairings.splice(random.below(pairings.length + 1), 0, [specimen, name, harm])
        }
      }
    }
  }
  return pairings
}

async function* casesOf({ seed, directory }: CasePlan): AsyncGenerator<Case> {
  const random = new Random(seed)
  const specimens = await makeSpecimens(join(directory, 'specimen'), seed)
  const path = join(directory, 'store')
  for (;;) {
    for (const [specimen, name, kind] of everyPairing(specimens, random)) {
      const sound = specimen.files.get(name) as Buffer
      const harm = HARMS[kind](random, name, sound, specimen)
      if (harm === undefined || harm.bytes?.equals(sound)) continue
      const files = new Map(specimen.files)
      if (harm.bytes === undefined) files.delete(name)
      else files.set(name, harm.bytes)
      rmSync(path, { recursive: true, force: true })
      writeFiles(path, files)
      const victim = { path, specimen, name, harm, files, preload: random.chance(0.2) }
      yield { label: `${specimen.state} store, ${name} ${harm.description}`, run: () => judge(victim) }
    }
  }
}

await serveCases(casesOf)
