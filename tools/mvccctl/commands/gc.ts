import type { Command } from 'commander'
import { statsOf } from '../../../src/api/stats.js'
import type { DiskCheckpoints } from '../../../src/storage/pages/disk-checkpoints.js'
import { addExamples, wholeNumber } from '../arguments.js'
import { reportLine } from '../data/tagged-json.js'
import { bytesUnder } from '../files/disk-usage.js'
import { finishChores, openToWrite } from '../files/open-to-write.js'
import { assertStorePath } from '../source/open-source.js'
import { warn } from '../terminal/failure.js'
import { counted, grouped, size } from '../terminal/figures.js'
import { print } from '../terminal/output.js'
import { showActivity } from '../terminal/progress.js'

interface Flags {
  below?: number
  json?: boolean
}

export function define(command: Command): void {
  command
    .description('delete expired rows, drop the old versions that retain allows, and give their space back')
    .argument('<DIR>', "the store's directory")
    .option('--below <TS>', 'also drop every version that was replaced at or before this', wholeNumber())
    .option('--json', 'report as JSON')
    .action(run)
  addExamples(command, 'mvccctl gc ./data', 'mvccctl gc ./data --below 5000')
}

async function run(path: string, { below, json }: Flags): Promise<void> {
  assertStorePath(path, 'gc')
  const bytesBefore = bytesUnder(path)
  const store = await openToWrite(path)
  let versionsBefore: number
  try {
    // First, so that the rows which it deletes are collected too.
    await finishChores(store)
    versionsBefore = statsOf(store).versions
    // Closing would do this anyway, but too late for the compaction. It also takes tombstones.
    store.engine.collectSome()
    await showActivity('Collecting', store.collect(below))
    await showActivity('Compacting', (store.checkpoints as DiskCheckpoints).pages.compact())
  } finally {
    await store.close()
  }
  const { versions: versionsAfter, oldestTs, retain } = statsOf(store)
  const bytesAfter = bytesUnder(path)
  if (json) return print([reportLine({ versionsBefore, versionsAfter, oldestTs, bytesBefore, bytesAfter })])
  await print([
    `Collected ${grouped(versionsBefore - versionsAfter)} of ${counted(versionsBefore, 'version')}. History is kept from timestamp ${oldestTs} on.`,
    `Returned ${size(Math.max(0, bytesBefore - bytesAfter))}: the store took ${size(bytesBefore)}, and now takes ${size(bytesAfter)}.`,
  ])
  if (retain === 'all' && below === undefined)
    warn('This store retains all history. Use --below TS to drop some.')
}
