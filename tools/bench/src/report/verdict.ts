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

/** One figure for all the rounds of a run: their median, or the highest. */
export function summaryOf(samples: Samples, run: string, figure: string, worst = false): number | undefined {
  const values = (samples[run] ?? []).flatMap((figures) => figures[figure] ?? [])
  if (values.length === 0) return undefined
  return worst ? Math.max(...values) : median(values)
}

export function verdictsOf(scenario: Scenario, results: Results): Verdict[] {
  const samples = results[scenario.name]?.samples ?? {}
  return scenario.lines.flatMap((line) => {
    const run = line.run ?? 'mvccdb'
    const ours = summaryOf(samples, run, line.figure, line.worst)
    if (ours === undefined) return []
    if (line.against === undefined) return { line, ours, met: meets(line, ours) }

    const { runs = [run], figure = line.figure, title } = line.against
    const [rival] = scenario.runs
      .filter(({ name }) => runs.includes(name))
      .flatMap((other) => {
        const value = summaryOf(samples, other.name, figure, line.worst)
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
