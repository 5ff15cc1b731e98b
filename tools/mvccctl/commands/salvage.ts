import type { Command } from 'commander'
import { toBytes } from '../../../src/bytes.js'
import type { LostCommits, LostIndex, LostRange } from '../../../src/index.js'
import { salvageStore } from '../../../src/recovery/salvage/salvage.js'
import { addExamples } from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { reportLine } from '../data/tagged-json.js'
import { undoingEnvironment } from '../files/undoing-environment.js'
import { findingLines } from '../report/findings.js'
import { assertStorePath, withSource } from '../source/open-source.js'
import { green, red } from '../terminal/colour.js'
import { NEGATIVE_ANSWER } from '../terminal/failure.js'
import { counted } from '../terminal/figures.js'
import { print } from '../terminal/output.js'
import { printable } from '../terminal/printable.js'
import { showActivity } from '../terminal/progress.js'

interface Flags {
  bestEffort?: boolean
  json?: boolean
}

export function define(command: Command): void {
  command
    .description('copy what is sound of a damaged store into a new one, and report what is lost')
    .argument('<DIR>', 'the damaged store, which is left as it is')
    .argument('<NEW>', 'a directory that is empty or does not exist yet')
    .option('--best-effort', 'also keep what may be stale, and the commits that follow a lost one')
    .option('--json', 'report as JSON')
    .action(run)
  addExamples(command, 'mvccctl salvage ./data ./rescued')
}

async function run(from: string, to: string, { bestEffort = false, json }: Flags): Promise<void> {
  assertStorePath(from, 'salvage')
  const report = await showActivity('Salvaging', salvageStore(undoingEnvironment, from, to, bestEffort))
  if (!report.complete) process.exitCode = NEGATIVE_ANSWER
  if (json) return print([reportLine(report)])
  const keyspaces = await withSource(to, async ({ encodings }) => new Keyspaces(encodings, {}))
  const losses = [
    ...report.lostRanges.map((range) => rangeText(range, keyspaces)),
    ...report.lostCommits.map(commitsText),
    ...(report.lostDeadlines ?? []).map((range) => `any deadlines of ${rangeText(range, keyspaces)}`),
    ...(report.lostIndexes ?? []).map(indexText),
    ...(report.lostDefinitions
      ? ['any index that the new store lacks, and the rest of an unfinished dropTable']
      : []),
  ]
  const verdict = report.complete ? green('Nothing is lost.') : red('Some data may be lost, as listed above.')
  await print([
    ...findingLines(report),
    ...losses.map((loss) => `${red('lost')}    ${loss}`),
    `Salvaged ${counted(report.versions, 'version')} into ${printable(to)}. ${verdict}`,
  ])
}

function rangeText({ gte, lte }: LostRange, keyspaces: Keyspaces): string {
  const keyText = (key: Uint8Array): string => keyspaces.of(toBytes(key)).keyText(toBytes(key))
  return `keys from ${gte.length === 0 ? 'the first' : keyText(gte)} to ${lte ? keyText(lte) : 'the last'}`
}

function indexText({ table, name, reason }: LostIndex): string {
  const owner = table === undefined ? '' : ` of table ${JSON.stringify(table)}`
  return printable(`the index ${JSON.stringify(name)}${owner}. ${reason}`)
}

function commitsText({ afterTs, beforeTs }: LostCommits): string {
  return `any commit after timestamp ${afterTs}${beforeTs === undefined ? '' : ` and before ${beforeTs}`}`
}
