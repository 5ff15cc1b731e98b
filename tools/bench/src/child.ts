/** One step of one run, in a process of its own. It answers with the figures it measured. */
import assert from 'node:assert/strict'
import { ENGINES } from './engines/engines.js'
import { SCENARIOS } from './scenarios/scenarios.js'
import type { Assignment } from './spawn.js'
import { buildReadStore } from './workloads/reads.js'

const {
  scenario: scenarioName,
  run: runName,
  step,
  directory,
  settings,
}: Assignment = JSON.parse(process.argv[2])
const scenario = SCENARIOS.find(({ name }) => name === scenarioName)
const run = scenario?.runs.find(({ name }) => name === runName)
assert(scenario && run, `No run ${runName} in ${scenarioName}`)

const workload = step === 'build' ? buildReadStore(scenario.contents) : run.steps[step]
const { engine } = run
const figures = await workload({ ...settings, directory, engine, open: await ENGINES[engine].load() })

process.send?.(figures, () => {
  if (run.crashes && step === 0) process.kill(process.pid, 'SIGKILL')
  else process.disconnect()
})
