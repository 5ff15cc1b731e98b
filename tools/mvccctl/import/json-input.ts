import { setImmediate } from 'node:timers/promises'
import { MiB } from '../../../src/limits.js'
import type { ReadFlags } from '../arguments.js'
import { parseExactly } from '../data/exact-json.js'
import { Keyspaces } from '../data/keyspaces.js'
import { shortened } from '../data/literal.js'
import { ExternalSort } from '../files/external-sort.js'
import { readInput } from '../files/input.js'
import type { Row } from '../files/spill-file.js'
import { warn } from '../terminal/failure.js'
import { counted } from '../terminal/figures.js'
import type { Input } from './input.js'
import { atLine, badLine, RecordSplitter, type RecordText } from './record-splitter.js'
import { RowEncoder } from './row-encoder.js'
import { textOf, UndecodableText } from './text-input.js'

export interface JsonFlags extends ReadFlags {
  encoding?: string
  keepLast?: boolean
}

const BATCH_ROWS = 1024
const BATCH_BYTES = MiB

/** Every line is read and checked before the first pair is given. */
export function jsonInput(file: string, flags: JsonFlags): Input {
  return async ({ directory, encodings }, take) => {
    const encoder = new RowEncoder(flags, encodings)
    const sort = new ExternalSort(directory)
    try {
      await readRows(file, flags, encoder, sort)
      const declared = encoder.finish()
      const keyspaces = new Keyspaces(declared.encodings, {})
      return await take({ ...declared, batches: inBatches(distinct(sort.sorted(), keyspaces, flags)) })
    } finally {
      sort.close()
    }
  }
}

async function readRows(
  file: string,
  flags: JsonFlags,
  encoder: RowEncoder,
  sort: ExternalSort,
): Promise<void> {
  const splitter = new RecordSplitter()
  const bigints = { count: 0, firstLine: 0 }
  const add = ({ text, line }: RecordText): void => {
    const onBigint = (): void => {
      if (bigints.count++ === 0) bigints.firstLine = line
    }
    const pair = atLine(line, () =>
      encoder.encode(parseExactly(text, onBigint) as Record<string, unknown>, line),
    )
    if (pair !== undefined) sort.add({ key: pair.key, value: pair.value, tag: line, deadline: pair.deadline })
  }
  try {
    for await (const piece of textOf(readInput(file), flags.encoding)) {
      for (const record of splitter.split(piece)) add(record)
    }
  } catch (error) {
    throw error instanceof UndecodableText ? badLine(splitter.line, error.message) : error
  }
  splitter.finish()
  if (bigints.count === 0) return
  warn(
    `${counted(bigints.count, 'integer')} too large for a double will be stored as bigint, the first on line ${bigints.firstLine}.`,
  )
}

/** The sort is stable, so the rows of one key are in the order of the file. */
function* distinct(rows: Iterable<Row>, keyspaces: Keyspaces, { keepLast }: JsonFlags): Generator<Row> {
  let held: Row | undefined
  for (const row of rows) {
    if (held !== undefined && held.key !== row.key) yield held
    else if (held !== undefined && !keepLast) {
      const key = shortened(keyspaces.of(row.key).keyText(row.key), 100)
      throw badLine(
        row.tag,
        `The key ${key} is on line ${held.tag} too. With --keep-last, the last one wins.`,
      )
    }
    held = row
  }
  if (held !== undefined) yield held
}

async function* inBatches(rows: Iterable<Row>): AsyncGenerator<Row[], void> {
  let batch: Row[] = []
  let bytes = 0
  for (const row of rows) {
    bytes += row.key.length + row.value.length
    if (batch.push(row) < BATCH_ROWS && bytes < BATCH_BYTES) continue
    yield batch
    await setImmediate()
    batch = []
    bytes = 0
  }
  yield batch
}
