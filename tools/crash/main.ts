/** `npm run crash -- MODE`. It exits with 1 if a check failed, and with 2 if the mode cannot run here. */
import { randomInt } from 'node:crypto'
import { Argument, Command, InvalidArgumentError } from 'commander'
import type { Campaign, Counts } from './campaign.js'
import { realCampaigns } from './real/index.js'
import { simulation } from './simulation/index.js'

const campaigns: readonly Campaign[] = [simulation, ...realCampaigns]

const DEFAULT_SECONDS = 30
const PROGRESS_INTERVAL_MS = 5000

interface Options {
  readonly count?: number
  readonly seconds?: number
  readonly seed?: number
}

function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`)
  }
}

function describe(counts: Counts): string {
  return Object.entries(counts)
    .map(([name, count]) => `${count.toLocaleString('en-US')} ${name}`)
    .join(', ')
}

async function runCampaign(campaign: Campaign, options: Options): Promise<number> {
  const { seed = randomInt(2 ** 31), count = Infinity } = options
  const seconds = options.seconds ?? (options.count === undefined ? DEFAULT_SECONDS : Infinity)
  const start = performance.now()
  const elapsed = (): string => `${Math.round((performance.now() - start) / 1000)} s`
  let reportedAt = start
  const progress = (counts: Counts): void => {
    if (performance.now() - reportedAt < PROGRESS_INTERVAL_MS) return
    reportedAt = performance.now()
    console.log(`  ${elapsed()}: ${describe(counts)}`)
  }

  console.log(`${campaign.name}: --seed ${seed}`)
  const result = await campaign.run({ seed, count, seconds, progress })
  if ('cannotRun' in result) {
    console.error(`${campaign.name} cannot run here: ${result.cannotRun}`)
    return 2
  }
  for (const failure of result.failures) console.error(`FAILED: ${failure}`)
  console.log(
    `${campaign.name}: ${describe(result.counts)} in ${elapsed()}; ${result.failures.length} failed`,
  )
  return result.failures.length === 0 ? 0 : 1
}

const names = campaigns.map(({ name }) => name)
const modes = campaigns.map(({ name, description }) => `  ${name.padEnd(12)}${description}`)

await new Command('npm run crash --')
  .description('Tries faults on a store, and checks that no commit is lost and no answer is wrong.')
  .addArgument(new Argument('[mode]', 'the kind of fault').choices(names).default(names[0]))
  .option('--count <n>', 'stop after this many faults', wholeNumber(1, Number.MAX_SAFE_INTEGER))
  .option(
    '--seconds <s>',
    `stop after this long (${DEFAULT_SECONDS} if there is no --count)`,
    wholeNumber(1, Number.MAX_SAFE_INTEGER),
  )
  .option('--seed <x>', 'replay a run (default: random)', wholeNumber(0, 2 ** 32 - 1))
  .addHelpText('after', `\nModes:\n${modes.join('\n')}`)
  .action(async (mode: string, options: Options) => {
    process.exitCode = await runCampaign(campaigns[names.indexOf(mode)], options)
  })
  .parseAsync()
