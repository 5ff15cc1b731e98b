import { closeSync, cpSync, fsyncSync, mkdirSync, mkdtempSync, openSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { ENGINES, type Engine, isPeer } from './engines/engines.js'
import { formatFigures } from './report/format.js'
import type { Samples } from './report/results.js'
import type { Run, Scenario } from './scenarios/scenario.js'
import { spawnStep } from './spawn.js'
import type { Figures, Settings } from './workloads/workload.js'

export interface RunnerOptions {
  readonly settings: Settings
  readonly parentDirectory: string
  readonly profileDirectory?: string
  readonly signal: AbortSignal
}

/** Runs scenarios in a scratch directory of its own, which `close` removes. */
export class Runner {
  readonly #options: RunnerOptions
  readonly #scratch: string
  readonly #readStores = new Map<string, string>()

  constructor(options: RunnerOptions) {
    this.#options = options
    mkdirSync(options.parentDirectory, { recursive: true })
    this.#scratch = mkdtempSync(join(options.parentDirectory, 'bench-'))
  }

  /** Every run takes its turn in each round, starting one place later, so that drift touches all alike. */
  async measure(scenario: Scenario, runs: readonly Run[], rounds: number): Promise<Samples> {
    const samples: Samples = Object.fromEntries(runs.map(({ name }) => [name, []]))
    for (let round = 0; round < rounds; round++) {
      const first = round % runs.length
      for (const run of [...runs.slice(first), ...runs.slice(0, first)]) {
        if (round > 0 && isOutpaced(scenario, run, samples)) continue
        const startMs = performance.now()
        const figures = await this.#runOnce(scenario, run)
        samples[run.name].push(figures)
        const seconds = ((performance.now() - startMs) / 1000).toFixed(1)
        console.error(
          `${scenario.name} ${round + 1}/${rounds} ${run.name}: ${formatFigures(figures)} (${seconds} s)`,
        )
      }
    }
    return samples
  }

  close(): void {
    rmSync(this.#scratch, { recursive: true, force: true })
  }

  async #runOnce(scenario: Scenario, run: Run): Promise<Figures> {
    const { settings, signal, profileDirectory } = this.#options
    const directory =
      scenario.store === 'loaded' ? await this.#readStore(scenario, run) : this.#freshDirectory()
    if (scenario.store === 'copy') copyAndSync(await this.#readStore(scenario, run), directory)
    const figures: Figures = {}
    try {
      for (const step of run.steps.keys()) {
        const assignment = { scenario: scenario.name, run: run.name, step, directory, settings }
        const crashes = run.crashes && step === 0
        Object.assign(figures, await spawnStep(assignment, { signal, profileDirectory, crashes }))
      }
    } finally {
      if (scenario.store !== 'loaded') rmSync(directory, { recursive: true, force: true })
    }
    return figures
  }

  async #readStore(scenario: Scenario, run: Run): Promise<string> {
    const { opens = run.engine }: Engine = ENGINES[run.engine]
    const name = [opens, scenario.contents?.name].join()
    let directory = this.#readStores.get(name)
    if (directory === undefined) {
      const { settings, signal } = this.#options
      directory = this.#freshDirectory()
      await spawnStep(
        { scenario: scenario.name, run: run.name, step: 'build', directory, settings },
        { signal },
      )
      this.#readStores.set(name, directory)
    }
    return directory
  }

  #freshDirectory(): string {
    return mkdtempSync(join(this.#scratch, 'store-'))
  }
}

/** Synced, or the run's own syncs would wait for the copy to reach the disk. */
function copyAndSync(from: string, to: string): void {
  cpSync(from, to, { recursive: true })
  for (const entry of readdirSync(to, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile()) continue
    const file = openSync(join(entry.parentPath, entry.name), 'r+')
    fsyncSync(file)
    closeSync(file)
  }
}

/** A peer is spared further rounds if, in every line that it could decide, another was twice as fast. */
function isOutpaced(scenario: Scenario, run: Run, samples: Samples): boolean {
  const firstRate = (name: string): number => samples[name]?.[0].rate ?? Number.NaN
  if (!isPeer(run.engine) || Number.isNaN(firstRate(run.name))) return false
  return scenario.lines.every(({ against }) => {
    const rivals = against?.runs ?? []
    return !rivals.includes(run.name) || rivals.some((rival) => firstRate(rival) > 2 * firstRate(run.name))
  })
}
