import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { SCENARIOS } from '../scenarios/scenarios.js'
import type { Figures } from '../workloads/workload.js'

/** For each run of a scenario, the figures of each round. */
export type Samples = Record<string, Figures[]>

export interface Environment {
  readonly date: string
  readonly hardware: string
  readonly versions: string
}

export interface Result extends Environment {
  readonly samples: Samples
}

/** By scenario. A scenario is replaced whole, so a ratio never mixes two sittings. */
export type Results = Record<string, Result>

export function readResults(path: string): Results {
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : {}
}

/** Forgets the scenarios that no longer exist, and gives all that is now saved. */
export function saveResult(path: string, scenario: string, result: Result): Results {
  const rounded = (_: string, value: unknown) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(5)) : value
  const results = { ...readResults(path), [scenario]: result }
  const current = Object.fromEntries(SCENARIOS.map(({ name }) => [name, results[name]]))
  const temporary = `${path}.${process.pid}`
  writeFileSync(temporary, `${JSON.stringify(current, rounded, 2)}\n`)
  renameSync(temporary, path)
  return readResults(path)
}
