import type { Command } from 'commander'
import { ALL_KEYS } from '../../../src/mvcc/key-range.js'
import { ROOT_KEYSPACE } from '../../../src/mvcc/settings.js'
import { addAsOfOption, addExamples, addReadOptions, SOURCE_HELP } from '../arguments.js'
import { statedEncoding } from '../data/codec-names.js'
import type { Keyspace } from '../data/keyspace.js'
import { Keyspaces } from '../data/keyspaces.js'
import { jsonLine } from '../data/tagged-json.js'
import { STANDARD_STREAM } from '../files/input.js'
import { assertOutside, writeOutput } from '../files/output-file.js'
import { indexTitle } from '../source/index-selection.js'
import { withSource } from '../source/open-source.js'
import {
  addBoundOptions,
  hasBounds,
  reportUnknownTable,
  type SelectionFlags,
  selectedRange,
} from '../source/selection.js'
import type { Source } from '../source/source.js'
import { warn } from '../terminal/failure.js'

interface Flags extends SelectionFlags {
  asOf?: number
}

export function define(command: Command): void {
  command
    .description('write rows, deadlines and index definitions as JSON Lines that import takes back')
    .argument('<SOURCE>', SOURCE_HELP)
    .argument('[FILE]', 'where to write them', STANDARD_STREAM)
  addReadOptions(addAsOfOption(addBoundOptions(command)))
    .option('--json', 'changes nothing: the output is always JSON Lines')
    .action(run)
  addExamples(command, 'mvccctl export ./data data.jsonl', 'mvccctl export ./data --table users | jq .value')
}

async function run(path: string, file: string, flags: Flags): Promise<void> {
  await assertOutside(path, file)
  await withSource(path, (source) => writeOutput(file, chunksOf(source, flags)))
}

async function* chunksOf(source: Source, flags: Flags): AsyncGenerator<string> {
  const keyspaces = new Keyspaces(source.encodings, flags)
  const range = selectedRange(keyspaces, flags)
  const rowless = new Set(source.encodings.map(({ keyspace }) => keyspace))
  if (flags.asOf !== undefined) source.checkAsOf(flags.asOf)
  if (!hasBounds(flags)) yield* indexLines(source, keyspaces, flags)
  let isEmpty = true
  for await (const batch of source.entries({ range, asOf: flags.asOf })) {
    let text = ''
    for (const version of batch) {
      const { key, value = '' } = version
      const { expiresAt } = source.fateOf(version, flags.asOf)
      const keyspace = keyspaces.of(key)
      rowless.delete(keyspace.table ?? ROOT_KEYSPACE)
      const row = { key: keyspace.decodeKey(key), value: keyspace.decodeValueReversibly(value) }
      text += `${jsonLine({ table: keyspace.table, ...row, expiresAt, ...unusualEncodings(keyspace) })}\n`
    }
    isEmpty = false
    yield text
  }
  if (isEmpty) reportUnknownTable([source], flags)
  if (range !== ALL_KEYS) return
  // An emptied keyspace still remembers its encodings, so it gets a line without a key.
  for (const name of rowless) {
    const { table, keyEncoding = 'binary', valueEncoding = 'binary' } = keyspaces.named(name || undefined)
    if (source.isDropping(table)) continue
    if (table !== undefined || keyEncoding !== 'utf8' || valueEncoding !== 'msgpack')
      yield `${jsonLine({ table, keyEncoding, valueEncoding: statedEncoding(valueEncoding) })}\n`
  }
}

/** Only of the indexes that the exported rows are known to fit. */
function* indexLines(source: Source, keyspaces: Keyspaces, flags: Flags): Generator<string> {
  for (const index of source.indexes?.list() ?? []) {
    const { table, name, on, unique, multi, state, sinceTs } = index
    const isSelected = flags.table === undefined || flags.table === table
    if (!isSelected || state === 'dropping' || sinceTs > (flags.asOf ?? Infinity)) continue
    const keyspace = keyspaces.named(table)
    if (state === 'building') warn(`The ${indexTitle(index)} is left out, because it is not built yet.`)
    else if (keyspace.valueEncoding !== index.valueEncoding)
      warn(
        `The ${indexTitle(index)} is left out, because it needs the value encoding ${index.valueEncoding}.`,
      )
    else {
      const options = { on, unique: unique || undefined, multi: multi || undefined }
      yield `${jsonLine({ table, index: name, ...options, ...unusualEncodings(keyspace) })}\n`
    }
  }
}

/** On every line, so that lines can be filtered and reordered freely. */
function unusualEncodings({ keyEncoding = 'binary', valueEncoding = 'binary' }: Keyspace): object {
  return {
    keyEncoding: keyEncoding === 'utf8' ? undefined : keyEncoding,
    valueEncoding: valueEncoding === 'msgpack' ? undefined : statedEncoding(valueEncoding),
  }
}
