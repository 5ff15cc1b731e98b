import type { Command } from 'commander'
import { type VerifyReport, verify } from '../../../src/index.js'
import { ALL_KEYS } from '../../../src/mvcc/key-range.js'
import { addExamples, SOURCE_HELP } from '../arguments.js'
import { reportLine } from '../data/tagged-json.js'
import { STANDARD_STREAM } from '../files/input.js'
import { findingLines } from '../report/findings.js'
import { isStorePath, withSource } from '../source/open-source.js'
import { green, red } from '../terminal/colour.js'
import { isDamage, NEGATIVE_ANSWER } from '../terminal/failure.js'
import { counted } from '../terminal/figures.js'
import { print } from '../terminal/output.js'
import { printable } from '../terminal/printable.js'
import { showActivity } from '../terminal/progress.js'

export function define(command: Command): void {
  command
    .description('read all of a store or a dump, and report any damage')
    .argument('<SOURCE>', SOURCE_HELP)
    .option('--json', 'report as JSON')
    .action(run)
  addExamples(command, 'mvccctl verify ./data')
}

async function run(path: string, { json }: { json?: boolean }): Promise<void> {
  const isStore = isStorePath(path)
  const report = await (path === STANDARD_STREAM
    ? verifyStandardInput()
    : showActivity('Verifying', verify(path)))
  if (!report.ok) process.exitCode = NEGATIVE_ANSWER
  if (json) return print([reportLine(report)])
  const versions = counted(report.versions, 'version')
  const advice = isStore ? ` "mvccctl salvage ${printable(path)} NEW" copies out what is sound.` : ''
  await print([
    ...findingLines(report),
    report.ok
      ? `${green('Sound')}: ${versions} checked.${isStore ? '' : ' A dump has no checksums, so that covers its structure only.'}`
      : `${red('Damaged')}: ${counted(report.problems.length, 'problem')}, and ${versions} readable.${advice}`,
  ])
}

/** The library's `verify` takes only paths. */
async function verifyStandardInput(): Promise<VerifyReport> {
  let versions = 0
  try {
    await withSource(STANDARD_STREAM, async (source) => {
      for await (const batch of source.versions(ALL_KEYS)) versions += batch.length
    })
    return { ok: true, problems: [], notes: [], versions }
  } catch (error) {
    if (!isDamage(error)) throw error
    const problem = { file: 'standard input', offset: error.offset ?? 0, message: error.message }
    return { ok: false, problems: [problem], notes: [], versions }
  }
}
