import type { Command } from 'commander'
import { MvccError } from '../../../src/errors.js'
import { addExamples, addReadOptions, type ReadFlags, SOURCE_HELP } from '../arguments.js'
import { shortened } from '../data/literal.js'
import { STANDARD_STREAM } from '../files/input.js'
import { assertOutside, writeOutput } from '../files/output-file.js'
import { Page } from '../page/page.js'
import type { Census } from '../report/census.js'
import { type Inspection, inspect } from '../report/inspection.js'
import {
  factsOf,
  INDEX_HEADINGS,
  indexRows,
  inspectionJson,
  KEYSPACE_HEADINGS,
  keyspaceRows,
} from '../report/summary.js'
import { bold, green, red, yellow } from '../terminal/colour.js'
import { columns } from '../terminal/columns.js'
import { NEGATIVE_ANSWER, warn } from '../terminal/failure.js'
import { grouped } from '../terminal/figures.js'
import { print } from '../terminal/output.js'
import { printable } from '../terminal/printable.js'

interface Flags extends ReadFlags {
  html?: string
}

const SHOWN_CHAINS = 5
const STATE_COLOURS = { clean: green, crashed: yellow, open: yellow, damaged: red }

export function define(command: Command): void {
  command
    .description(
      'summarise a store or a dump: its state, sizes, tables, indexes, deadlines and longest chains',
    )
    .argument('<SOURCE>', SOURCE_HELP)
    .option('--html <FILE>', 'also write a self-contained page with charts and a list of keys')
  addReadOptions(command).option('--json', 'report as JSON').action(run)
  addExamples(command, 'mvccctl inspect ./data', 'mvccctl inspect data.dump --html report.html')
}

async function run(path: string, flags: Flags): Promise<void> {
  const { html, json } = flags
  if (html !== undefined) await assertOutside(path, html)
  const page = html === undefined ? undefined : new Page()
  const found = await inspect(path, flags, ({ nextTs }) => page?.observe(nextTs) ?? [])
  const { census, state } = found
  if (state === 'damaged') process.exitCode = NEGATIVE_ANSWER
  if (html !== undefined && page && census) await writeOutput(html, [page.render(found, census)])
  if (html !== STANDARD_STREAM) await print(json ? [inspectionJson(found)] : linesOf(found))
  if (state === 'open') {
    const message =
      'The contents cannot be read while the store is open. Close it there, or inspect a backup.'
    if (html !== undefined) throw new MvccError('MVCC_LOCKED', `${message} No page was written.`)
    warn(message)
  } else if (html !== undefined && census === undefined) warn('No page was written.')
}

function linesOf(found: Inspection): string[] {
  const facts = columns([['Source', found.source], ...factsOf(found)].map((fact) => fact.map(printable)))
  const { state, census } = found
  const coloured = facts.map((line) =>
    state && line.startsWith('State') ? line.replace(state, STATE_COLOURS[state](state)) : line,
  )
  return census === undefined ? coloured : [...coloured, ...censusLines(found, census)]
}

function censusLines(found: Inspection, census: Census): string[] {
  const chains = census.longestChains
    .slice(0, SHOWN_CHAINS)
    .map(({ keyspace, key, versions }) => [shortened(keyspace.keyText(key), 80), grouped(versions)])
  return [
    ...section(KEYSPACE_HEADINGS, keyspaceRows(census), 2),
    ...section(INDEX_HEADINGS, indexRows(found), 5),
    ...section(['Longest chains', 'Versions'], chains, 1),
  ]
}

function section(headings: string[], rows: string[][], firstNumeric: number): string[] {
  const [heading, ...lines] = columns([headings, ...rows], firstNumeric)
  return rows.length === 0 ? [] : ['', bold(heading), ...lines]
}
