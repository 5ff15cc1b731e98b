import type { Command } from 'commander'
import { loadIn } from '../../../src/api/open.js'
import { addExamples } from '../arguments.js'
import { reportLine } from '../data/tagged-json.js'
import { readInput } from '../files/input.js'
import { undoingEnvironment } from '../files/undoing-environment.js'
import { counted } from '../terminal/figures.js'
import { print } from '../terminal/output.js'
import { printable } from '../terminal/printable.js'

interface Flags {
  completeHistory?: boolean
  json?: boolean
}

export function define(command: Command): void {
  command
    .description('make a new store from a DSEMVCC1 dump')
    .argument('<FILE>', 'the dump, or - for standard input')
    .argument('<DIR>', 'a directory that is empty or does not exist yet')
    .option('--complete-history', 'vouch that nothing was collected, so that older timestamps can be read')
    .option('--json', 'report as JSON')
    .action(run)
  addExamples(
    command,
    'mvccctl load data.dump ./restored',
    'gunzip < data.dump.gz | mvccctl load - ./restored',
  )
}

async function run(file: string, directory: string, { completeHistory, json }: Flags): Promise<void> {
  const db = await loadIn(undoingEnvironment, readInput(file), directory, { completeHistory })
  await db.close()
  const { versions, nextTs } = db.stats()
  await print([
    json
      ? reportLine({ directory, versions, nextTs })
      : `Loaded ${counted(versions, 'version')} into ${printable(directory)}, with next_ts ${nextTs}.`,
  ])
}
