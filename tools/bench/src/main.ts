import { ENGINES } from './engines/engines.js'
import { type Options, parseOptions, USAGE } from './options.js'
import { PATHS } from './paths.js'
import { describeEnvironment } from './report/environment.js'
import { redraw } from './report/page.js'
import { type Results, readResults, saveResult } from './report/results.js'
import { terminalTable } from './report/tables.js'
import { Runner } from './runner.js'
import type { Scenario } from './scenarios/scenario.js'
import { SCENARIOS } from './scenarios/scenarios.js'

const DEFAULT_ROUNDS = 3

const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))

function list(): void {
  for (const { name, group, title } of SCENARIOS) console.log(`${name.padEnd(20)}${group.padEnd(9)}${title}`)
  console.log(`\nEngines: ${Object.keys(ENGINES).join(', ')}`)
}

async function measure(options: Options): Promise<void> {
  const interrupted = new AbortController()
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interrupted.abort())
  const parentDirectory = options.directory ?? PATHS.scratch
  const runner = new Runner({
    settings: options.settings,
    parentDirectory,
    profileDirectory: options.profile ? PATHS.profiles : undefined,
    signal: interrupted.signal,
  })
  const results: Results = {}

  async function measureOne(scenario: Scenario): Promise<void> {
    const runs = scenario.runs.filter(({ engine }) => options.engines.includes(engine))
    if (runs.length === 0 || interrupted.signal.aborted) return
    try {
      const environment = describeEnvironment(parentDirectory)
      const samples = await runner.measure(
        scenario,
        runs,
        options.rounds ?? scenario.rounds ?? DEFAULT_ROUNDS,
      )
      results[scenario.name] = { ...environment, samples }
      if (options.save) redraw(saveResult(PATHS.results, scenario.name, results[scenario.name]))
    } catch (error) {
      // One broken scenario should not cost the minutes spent on the others.
      console.error(`${scenario.name} failed: ${messageOf(error)}`)
      process.exitCode = 1
    }
  }

  for (const scenario of options.scenarios) if (scenario.group !== 'soak') await measureOne(scenario)
  // A soak measures levelling, not speed, so the soaks can share the machine.
  await Promise.all(options.scenarios.filter(({ group }) => group === 'soak').map(measureOne))
  runner.close()

  console.log(`\n${terminalTable(options.scenarios, results)}`)
  if (options.settings.scale !== 1) console.log('\nWith --scale, the labels and targets do not apply.')
  if (options.profile) console.log(`\nProfiles are in ${PATHS.profiles}`)
}

try {
  const options = parseOptions(process.argv.slice(2))
  if (options.action === 'help') console.log(USAGE)
  else if (options.action === 'list') list()
  else if (options.action === 'redraw') redraw(readResults(PATHS.results))
  else await measure(options)
} catch (error) {
  console.error(messageOf(error))
  process.exitCode = 2
}
