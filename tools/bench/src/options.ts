import { parseArgs } from 'node:util'
import { ENGINES } from './engines/engines.js'
import { GROUPS, type Scenario } from './scenarios/scenario.js'
import { SCENARIOS } from './scenarios/scenarios.js'
import type { Settings } from './workloads/workload.js'

export const USAGE = `Usage: npm run bench -- [NAME...] [options]

NAME is a scenario, a group (${GROUPS.join(', ')}) or all. The default is peers.

  --list            show the scenarios and engines
  --engines A,B     run only these engines
  --rounds N        rounds to take the median of (3; 1 for the long scenarios; count 7)
  --seconds S       length of each timed phase (1.5; large 4 to 5; soak 600)
  --checkpoints N   checkpoints that a write run of mvccdb lasts for (1 or 3; none with --scale)
  --scale F         multiply the amount of data, and shorten the runs: 0.01 is a smoke run
  --dir PATH        where to put the stores, which decides the disk (tools/bench/scratch)
  --profile         write a CPU profile of each run to tools/bench/profiles
  --save            merge into tools/bench/results.json, and redraw the performance page
  --redraw          only redraw the page from the saved results`

const FLAGS = {
  list: { type: 'boolean' },
  engines: { type: 'string' },
  rounds: { type: 'string' },
  seconds: { type: 'string' },
  checkpoints: { type: 'string' },
  scale: { type: 'string' },
  dir: { type: 'string' },
  profile: { type: 'boolean' },
  save: { type: 'boolean' },
  redraw: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const

/** Each makes a run unlike the one that the performance page describes. */
const NOT_WITH_SAVE = ['engines', 'scale', 'seconds', 'checkpoints', 'profile'] as const

export interface Options {
  readonly action: 'help' | 'list' | 'redraw' | 'measure'
  readonly scenarios: readonly Scenario[]
  readonly engines: readonly string[]
  readonly rounds?: number
  readonly settings: Settings
  readonly directory?: string
  readonly profile: boolean
  readonly save: boolean
}

export function parseOptions(args: string[]): Options {
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true })
  const unsavable = NOT_WITH_SAVE.find((flag) => values[flag] !== undefined)
  if (values.save && unsavable)
    throw new Error(`Only a standard run is saved: drop --${unsavable} or --save.`)

  const engines = values.engines?.split(',') ?? Object.keys(ENGINES)
  const unknown = engines.find((engine) => !Object.hasOwn(ENGINES, engine))
  if (unknown !== undefined) throw new Error(`There is no engine ${JSON.stringify(unknown)}: see --list.`)

  const scale = positive('scale', values.scale) ?? 1
  return {
    action: (['help', 'list', 'redraw'] as const).find((flag) => values[flag]) ?? 'measure',
    scenarios: [...new Set((positionals.length > 0 ? positionals : ['peers']).flatMap(scenariosNamed))],
    engines,
    rounds: whole('rounds', values.rounds, 1),
    settings: {
      scale,
      seconds: positive('seconds', values.seconds),
      checkpoints: whole('checkpoints', values.checkpoints, 0) ?? (scale < 1 ? 0 : undefined),
    },
    directory: values.dir,
    profile: values.profile ?? false,
    save: values.save ?? false,
  }
}

function scenariosNamed(wanted: string): Scenario[] {
  const found = SCENARIOS.filter(({ name, group }) => [name, group, 'all'].includes(wanted))
  if (found.length === 0)
    throw new Error(`There is no scenario or group ${JSON.stringify(wanted)}: see --list.`)
  return found
}

function positive(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  if (Number.isFinite(Number(text)) && Number(text) > 0) return Number(text)
  throw new Error(`--${flag} takes a number above 0.`)
}

function whole(flag: string, text: string | undefined, least: number): number | undefined {
  if (text === undefined) return undefined
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text)
  throw new Error(`--${flag} takes a whole number, ${least} or more.`)
}
