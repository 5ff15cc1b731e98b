import { type Command, InvalidArgumentError, Option } from 'commander'
import { invalidArgument } from '../../../src/errors.js'
import { open } from '../../../src/index.js'
import { findManifest, resolveDirectory } from '../../../src/recovery/directory.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import { addExamples, wholeNumber } from '../arguments.js'
import { hashOfDump, runWorkload, type WorkloadOptions } from '../workload.js'

/** A scenario only supplies the flags that are left out. */
const SCENARIOS = {
  writeheavy: { seed: 1, ops: 1000, keys: 64, writers: 7, readers: 1 },
  mixed: { seed: 42, ops: 500, keys: 16, writers: 4, readers: 4 },
  conflicting: { seed: 7, ops: 2000, keys: 4, writers: 8, readers: 2 },
}

interface Flags extends Partial<WorkloadOptions> {
  scenario: keyof typeof SCENARIOS
  dir?: string
  json?: boolean
}

export function define(command: Command): void {
  command
    .description("run the reference workload, and print its dump's SHA-256")
    .option('--seed <S>', "the generator's state, below 2^64", parseSeed)
    .option('--ops <N>', 'how many operations to run', wholeNumber())
    .option('--keys <K>', 'how many keys to choose from', wholeNumber(1, 2 ** 32))
    .option('--writers <W>', 'workers that put', wholeNumber(0, 2 ** 32))
    .option('--readers <R>', 'workers that get', wholeNumber(0, 2 ** 32))
    .addOption(
      new Option('--scenario <NAME>', 'defaults for the flags above')
        .choices(Object.keys(SCENARIOS))
        .default('mixed'),
    )
    .option('--dir <DIR>', 'run in a new store there, and not in memory')
    .option('--json', 'print the hash and next_ts as JSON')
    .action(run)
  addExamples(
    command,
    'mvccctl workload --seed 42 --ops 500 --keys 16 --writers 4 --readers 4 --scenario mixed',
  )
}

async function run({ scenario, dir, json, ...given }: Flags): Promise<void> {
  const options = { ...SCENARIOS[scenario], ...given }
  if (options.writers + options.readers === 0) throw invalidArgument('Give at least one writer or reader.')
  if (dir !== undefined && (await findManifest(nodeDisk, await resolveDirectory(nodeDisk, dir)))) {
    throw invalidArgument(`There is already a store at ${dir}. The workload needs a new one.`)
  }
  await using db = await open(dir, { keyEncoding: 'binary', valueEncoding: 'binary', retain: 'all' })
  await runWorkload(db, options)
  const sha256 = await hashOfDump(db)
  process.stdout.write(json ? `${JSON.stringify({ sha256, nextTs: db.nextTs })}\n` : sha256)
}

function parseSeed(text: string): bigint {
  if (/^(\d+|0x[\da-f]+)$/i.test(text) && BigInt(text) < 2n ** 64n) return BigInt(text)
  throw new InvalidArgumentError('Give a whole number from 0 to 2^64 - 1.')
}
