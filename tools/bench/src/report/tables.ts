import { isPeer } from '../engines/engines.js'
import type { Line, Scenario } from '../scenarios/scenario.js'
import { formatFigure, formatRatio } from './format.js'
import type { Results } from './results.js'
import { summaryOf, type Verdict, verdictsOf } from './verdict.js'

type Cells = readonly string[]

const HEADINGS = ['Work', 'mvccdb', 'Compared with', 'Ratio']
const FAMILIES = { mvccdb: 'mvccdb', lmdb: 'lmdb', sqlite: 'SQLite', level: 'classic-level' }

function targetOf({ atLeast, atMost, against, unit }: Line): string {
  const bound = atLeast ?? atMost
  if (bound === undefined) return ''
  return `${atLeast === undefined ? '≤' : '≥'} ${against ? `${bound}×` : formatFigure(bound, unit)}`
}

function cellsOf({ line, ours, rival, ratio }: Verdict): Cells {
  return [
    line.label,
    formatFigure(ours, line.unit),
    rival ? `${rival.title}: ${formatFigure(rival.value, line.unit)}` : '',
    ratio === undefined ? '' : formatRatio(ratio),
  ]
}

const metOf = ({ met }: Verdict): string => (met === undefined ? '' : met ? 'yes' : 'NO')

function allVerdicts(scenarios: readonly Scenario[], results: Results): Verdict[] {
  return scenarios.flatMap((scenario) => verdictsOf(scenario, results))
}

function markdown(headings: Cells, rows: readonly Cells[]): string {
  if (rows.length === 0) return ''
  return [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

/** The targets are for whoever works on the store, so they are shown here and not on the page. */
export function terminalTable(scenarios: readonly Scenario[], results: Results): string {
  const rows = [
    [...HEADINGS, 'Target', 'Met'],
    ...allVerdicts(scenarios, results).map((verdict) => [
      ...cellsOf(verdict),
      targetOf(verdict.line),
      metOf(verdict),
    ]),
  ]
  const widths = rows[0].map((_, column) => Math.max(...rows.map((cells) => cells[column].length)))
  const aligned = (cells: Cells) => cells.map((cell, column) => cell.padEnd(widths[column])).join('  ')
  return rows.map((cells) => aligned(cells).trimEnd()).join('\n')
}

export function verdictTable(scenarios: readonly Scenario[], results: Results): string {
  return markdown(HEADINGS, allVerdicts(scenarios, results).map(cellsOf))
}

/** The first line for each figure that the peers have too. */
function sharedLines(scenario: Scenario, results: Results): Line[] {
  const samples = results[scenario.name]?.samples ?? {}
  return scenario.lines.filter(
    (line) =>
      line === scenario.lines.find(({ figure }) => figure === line.figure) &&
      scenario.runs.some((run) => isPeer(run.engine) && summaryOf(samples, run.name, line.figure)),
  )
}

/** Every engine's figure in every setting, whether or not a target names it. */
export function engineTable(scenarios: readonly Scenario[], results: Results): string {
  const rows = scenarios.flatMap((scenario) =>
    sharedLines(scenario, results).map(({ label, figure, unit }) => {
      const { samples } = results[scenario.name]
      const cells = Object.keys(FAMILIES).map((family) =>
        scenario.runs
          .filter(({ name, engine }) => name === engine && name.startsWith(family))
          .flatMap(({ name, title }) => {
            const value = summaryOf(samples, name, figure)
            const setting = title.split(', ')[1]
            return value === undefined ? [] : `${formatFigure(value, unit)}${setting ? ` ${setting}` : ''}`
          })
          .join('<br>'),
      )
      const checkpoints = ['rate', 'putRate'].includes(figure) && summaryOf(samples, 'mvccdb', 'checkpoints')
      return [label, ...cells, typeof checkpoints === 'number' ? String(checkpoints) : '']
    }),
  )
  const filled = (cells: Cells) => cells.filter((_, column) => rows.some((row) => row[column] !== ''))
  return markdown(filled(['Work', ...Object.values(FAMILIES), 'Our checkpoints']), rows.map(filled))
}

/** The work at which some peer, in some setting, beats mvccdb. */
export function lossTable(scenarios: readonly Scenario[], results: Results): string {
  const rows = scenarios.flatMap((scenario) => {
    const runs = scenario.runs.filter(({ engine }) => isPeer(engine)).map(({ name }) => name)
    const lines = sharedLines(scenario, results).map((line) => ({ ...line, against: { runs } }))
    return verdictsOf({ ...scenario, lines }, results)
      .filter(({ line, ratio = 1 }) => (line.unit === '/s' ? ratio < 1 : ratio > 1))
      .map((verdict) => {
        const [label, ...figures] = cellsOf(verdict)
        return [scenario.group === 'large' ? `${label}, 10M keys` : label, ...figures]
      })
  })
  return markdown(['Work', 'mvccdb', 'Best peer', 'Ratio'], rows)
}

export function environmentTable(scenarios: readonly Scenario[], results: Results): string {
  const sittings = new Map<string, { cells: Cells; names: string[] }>()
  for (const { name } of scenarios) {
    if (results[name] === undefined) continue
    const { date, hardware, versions, samples } = results[name]
    const cells = [
      date,
      hardware,
      versions,
      String(Math.max(...Object.values(samples).map((rounds) => rounds.length))),
    ]
    const sitting = sittings.get(cells.join()) ?? { cells, names: [] }
    sitting.names.push(`\`${name}\``)
    sittings.set(cells.join(), sitting)
  }
  const rows = [...sittings.values()].map(({ cells, names }) => [names.join(', '), ...cells])
  return markdown(['Scenarios', 'Date', 'Hardware', 'Versions', 'Rounds'], rows)
}
