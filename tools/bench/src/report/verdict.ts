import { median } from '../median.js'
import type { Line, Scenario } from '../scenarios/scenario.js'
import type { Results, Samples } from './results.js'

/** A line of the report with its figures filled in. */
export interface Verdict {
  readonly line: Line
  readonly ours: number
  readonly rival?: { readonly run: string; readonly title: string; readonly value: number }
  readonly ratio?: number
  /** Undefined if there is no target, or the runs it needs were left out. */
  readonly met?: boolean
}

export function medianOf(samples: Samples, run: string, figure: string): number | undefined {
  const values = (samples[run] ?? []).flatMap((figures) => figures[figure] ?? [])
  return values.length > 0 ? median(values) : undefined
}

export function verdictsOf(scenario: Scenario, results: Results): Verdict[] {
  const samples = results[scenario.name]?.samples ?? {}
  return scenario.lines.flatMap((line) => {
    const run = line.run ?? 'mvccdb'
    const ours = medianOf(samples, run, line.figure)
    if (ours === undefined) return []
    if (line.against === undefined) return { line, ours, met: meets(line, ours) }

    const { runs = [run], figure = line.figure, title } = line.against
    const [rival] = scenario.runs
      .filter(({ name }) => runs.includes(name))
      .flatMap((other) => {
        const value = medianOf(samples, other.name, figure)
        return value === undefined ? [] : { run: other.name, title: title ?? other.title, value }
      })
      .sort((a, b) => (line.unit === '/s' ? b.value - a.value : a.value - b.value))
    if (rival === undefined) return { line, ours }
    const ratio = ours / rival.value
    return { line, ours, rival, ratio, met: meets(line, ratio) }
  })
}

function meets({ atLeast, atMost }: Line, value: number): boolean | undefined {
  if (atLeast !== undefined) return value >= atLeast
  return atMost === undefined ? undefined : value <= atMost
}
