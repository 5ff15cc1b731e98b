import { readFileSync, writeFileSync } from 'node:fs'
import { isPeer } from '../engines/engines.js'
import { PATHS } from '../paths.js'
import type { Group, Scenario } from '../scenarios/scenario.js'
import { SCENARIOS } from '../scenarios/scenarios.js'
import { drawChart } from './chart.js'
import type { Results } from './results.js'
import { engineTable, environmentTable, lossTable, verdictTable } from './tables.js'
import { verdictsOf } from './verdict.js'

const CHART_LINK = '![Speed of mvccdb as a multiple of each peer’s, from the table below](performance.svg)'

const inGroup = (wanted: Group): Scenario[] => SCENARIOS.filter(({ group }) => group === wanted)

/** Replaces what stands between `<!-- bench:NAME -->` and the next `<!-- /bench -->`. */
function fill(page: string, name: string, content: string): string {
  const opening = `<!-- bench:${name} -->`
  const start = page.indexOf(opening)
  const end = page.indexOf('<!-- /bench -->', start)
  if (start < 0 || end < 0) throw new Error(`The performance page has lost its ${opening} markers.`)
  return `${page.slice(0, start)}${opening}\n\n${content}\n\n${page.slice(end)}`
}

/** Draws the chart and rewrites the tables of the performance page. */
export function redraw(results: Results): void {
  const charted = inGroup('peers').flatMap((scenario) =>
    verdictsOf(scenario, results).filter(({ rival }) =>
      scenario.runs.some(({ name, engine }) => name === rival?.run && isPeer(engine)),
    ),
  )
  if (charted.length > 0) writeFileSync(PATHS.chart, drawChart(charted))

  const sections = {
    peers: [charted.length > 0 && CHART_LINK, verdictTable(inGroup('peers'), results)],
    engines: [engineTable(inGroup('peers'), results)],
    losses: [
      lossTable(SCENARIOS, results) || (charted.length > 0 && 'No peer is faster in the saved results.'),
    ],
    large: [verdictTable(inGroup('large'), results), engineTable(inGroup('large'), results)],
    own: [verdictTable(inGroup('own'), results)],
    indexes: [verdictTable(inGroup('indexes'), results), engineTable(inGroup('indexes'), results)],
    soak: [verdictTable(inGroup('soak'), results)],
    environment: [environmentTable(SCENARIOS, results)],
  }
  let page = readFileSync(PATHS.page, 'utf8')
  for (const [name, parts] of Object.entries(sections)) {
    page = fill(page, name, parts.filter(Boolean).join('\n\n') || 'No results are saved.')
  }
  writeFileSync(PATHS.page, page)
}
