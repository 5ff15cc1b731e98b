/** The two ways to import all or nothing: as the first checkpoint of a new store, or as one transaction. */
import { FirstWrites } from '../../../src/api/first-writes.js'
import { spanOf } from '../../../src/bytes.js'
import { invalidArgument, MvccError } from '../../../src/errors.js'
import { type Choice, ROOT_KEYSPACE, Settings } from '../../../src/mvcc/settings.js'
import { Version } from '../../../src/mvcc/version.js'
import { buildStore } from '../../../src/recovery/create.js'
import { findManifest, resolveDirectory } from '../../../src/recovery/directory.js'
import { freshFacts } from '../../../src/recovery/store-builder.js'
import { literal } from '../data/literal.js'
import { openToWrite } from '../files/open-to-write.js'
import { undoingEnvironment } from '../files/undoing-environment.js'
import { warn } from '../terminal/failure.js'
import { deferInterruption, interruption } from '../terminal/interruption.js'
import type { Input } from './input.js'
import type { Pair } from './row-encoder.js'

export interface Imported {
  readonly keys: number
  /** `undefined` if there was nothing to commit. */
  readonly commitTs: number | undefined
}

const FIRST_TS = 1

export async function importAsNewStore(path: string, input: Input): Promise<Imported> {
  const { disk, now } = undoingEnvironment
  const directory = await resolveDirectory(disk, path)
  if ((await findManifest(disk, directory))?.state === 'ready') {
    throw invalidArgument(
      `There is already a store at ${path}. Add --merge to write into it, or choose a new path.`,
    )
  }
  let keys = 0
  const { lock } = await buildStore(undoingEnvironment, directory, async (builder) => {
    const used = await drain(input({ directory, encodings: [] }), async (batch) => {
      for (const { key, value } of batch) builder.addVersion(Version.of(key, FIRST_TS, value))
      keys += batch.length
      if (builder.shouldPause) await builder.pause()
    })
    const facts = { ...freshFacts(now()), encodings: new Settings(0, []).changesFor(used) }
    if (keys === 0) return facts
    // As after a load, the feed starts after the import, which saves indexing every key a second time.
    const retention = { ...facts.retention, floor: FIRST_TS }
    return { ...facts, retention, lastTs: FIRST_TS, lastCommit: { ts: FIRST_TS, time: now() } }
  })
  await lock.release()
  return { keys, commitTs: keys === 0 ? undefined : FIRST_TS }
}

export async function importAsTransaction(path: string, input: Input): Promise<Imported> {
  deferInterruption()
  const store = await openToWrite(path)
  try {
    const { engine, directory = path } = store
    const transaction = engine.begin({ serializable: false, readOnly: false, asOf: undefined, eager: false })
    const used = await drain(input({ directory, encodings: engine.settings.encodings }), async (batch) => {
      for (const { key, value } of batch) transaction.writes.set(key, spanOf(value))
    }).catch(explainLimit)
    const keys = transaction.writes.size
    // The store is ours alone and has no constraints, so the verdict is never a conflict.
    const commitTs = (await engine.commit(transaction, new FirstWrites(engine, used))) as number | undefined
    if (commitTs !== undefined) warnOfUnknownRows(engine.settings, used)
    return { keys, commitTs }
  } finally {
    await store.close()
  }
}

function warnOfUnknownRows(settings: Settings, used: readonly Choice[]): void {
  const unfixed = used.find((choice) => settings.changeFor(choice) !== undefined)
  if (unfixed === undefined) return
  const { keyspace, keyEncoding, valueEncoding } = unfixed
  warn(
    `${keyspace === ROOT_KEYSPACE ? 'The store' : `Table ${literal(keyspace)}`} has rows of unknown encoding. ` +
      `The new ones have ${keyEncoding} keys and ${valueEncoding} values, and that is not remembered. ` +
      'Merge again with the --key-encoding and --value-encoding of the old rows.',
  )
}

async function drain(
  batches: ReturnType<Input>,
  take: (batch: Pair[]) => Promise<void>,
): Promise<readonly Choice[]> {
  try {
    for (;;) {
      const next = await batches.next()
      interruption.throwIfAborted()
      if (next.done) return next.value
      await take(next.value)
    }
  } finally {
    await batches.return([])
  }
}

function explainLimit(error: unknown): never {
  if (!(error instanceof MvccError) || error.code !== 'MVCC_LIMIT') throw error
  throw invalidArgument(`--merge makes one transaction. ${error.message} A new store takes any amount.`)
}
