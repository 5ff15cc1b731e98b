import { createHash } from 'node:crypto'
import type { Command } from 'commander'
import { historyToDump } from '../../../src/derived/live-history.js'
import { codeOf, invalidArgument } from '../../../src/errors.js'
import type { FrozenHistory } from '../../../src/mvcc/transactions/durable-view.js'
import { writeDump } from '../../../src/storage/dump/dump-writer.js'
import { Pacer } from '../../../src/storage/pacer.js'
import type { Store } from '../../../src/storage/store.js'
import { addExamples } from '../arguments.js'
import { reportLine } from '../data/tagged-json.js'
import { isRegularFile, STANDARD_STREAM } from '../files/input.js'
import { assertOutside, writeOutput } from '../files/output-file.js'
import { assertStorePath } from '../source/open-source.js'
import { withStore } from '../source/open-store.js'
import { size } from '../terminal/figures.js'
import { print } from '../terminal/output.js'
import { printable } from '../terminal/printable.js'
import { showProgress } from '../terminal/progress.js'

interface Flags {
  dropExpiry?: boolean
  json?: boolean
}

/** Nothing else runs here, so pauses are only for Ctrl-C. */
const SLICE_MS = 50

export function define(command: Command): void {
  command
    .description('write every version of a store as a DSEMVCC1 dump')
    .argument('<DIR>', "the store's directory")
    .argument('<FILE>', 'the dump, or - for standard output')
    .option('--drop-expiry', 'allow rows that have deadlines, which a dump cannot hold')
    .option('--json', 'report as JSON')
    .action(run)
  addExamples(command, 'mvccctl dump ./data data.dump', 'mvccctl dump ./data - | gzip > data.dump.gz')
}

async function run(path: string, file: string, { json, dropExpiry = false }: Flags): Promise<void> {
  assertStorePath(path, 'dump')
  await assertOutside(path, file)
  if (file === STANDARD_STREAM && process.stdout.isTTY) {
    throw invalidArgument('A dump is binary, and can steer a terminal. Send it to a file or a pipe.')
  }
  const hash = createHash('sha256')
  let bytes = 0
  async function* measured(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      hash.update(chunk)
      bytes += chunk.length
      showProgress(() => `Wrote ${size(bytes)}`)
      yield chunk
    }
  }
  const nextTs = await withStore(path, async ({ store, nextTs }) => {
    const history = historyOf(store, dropExpiry)
    await writeOutput(file, measured(writeDump(history, new Pacer(SLICE_MS))))
    return nextTs
  })
  // After a dump to a device or a pipe, a report could end up in the dump.
  if (!isRegularFile(file)) return
  const sha256 = hash.digest('hex')
  await print(
    json
      ? [reportLine({ file, bytes, nextTs, sha256 })]
      : [`Wrote ${size(bytes)} to ${printable(file)}, with next_ts ${nextTs}.`, `SHA-256 ${sha256}`],
  )
}

/** The library's refusal names its option, and not our flag. */
function historyOf({ engine }: Store, dropExpiry: boolean): FrozenHistory {
  try {
    return historyToDump(engine, dropExpiry)
  } catch (error) {
    if (codeOf(error) !== 'MVCC_INVALID_ARGUMENT') throw error
    throw invalidArgument(
      'A dump cannot hold the deadlines of this store. Use "mvccctl export", or add --drop-expiry to lose them.',
    )
  }
}
