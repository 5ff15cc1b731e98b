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
import { withSource } from '../source/open-source.js'
import {
  addBoundOptions,
  reportUnknownTable,
  type SelectionFlags,
  selectedRange,
} from '../source/selection.js'
import type { Source } from '../source/source.js'

interface Flags extends SelectionFlags {
  asOf?: number
}

export function define(command: Command): void {
  command
    .description('write keys and their values as JSON Lines that import takes back')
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
  let isEmpty = true
  for await (const batch of source.entries({ range, asOf: flags.asOf })) {
    let text = ''
    for (const { key, value = '' } of batch) {
      const keyspace = keyspaces.of(key)
      rowless.delete(keyspace.table ?? ROOT_KEYSPACE)
      const row = { key: keyspace.decodeKey(key), value: keyspace.decodeValueReversibly(value) }
      text += `${jsonLine({ table: keyspace.table, ...row, ...unusualEncodings(keyspace) })}\n`
    }
    isEmpty = false
    yield text
  }
  if (isEmpty) reportUnknownTable([source], flags)
  if (range !== ALL_KEYS) return
  // An emptied keyspace still remembers its encodings, so it gets a line without a key.
  for (const name of rowless) {
    const { table, keyEncoding = 'binary', valueEncoding = 'binary' } = keyspaces.named(name || undefined)
    if (table !== undefined || keyEncoding !== 'utf8' || valueEncoding !== 'msgpack')
      yield `${jsonLine({ table, keyEncoding, valueEncoding: statedEncoding(valueEncoding) })}\n`
  }
}

/** On every line, so that lines can be filtered and reordered freely. */
function unusualEncodings({ keyEncoding = 'binary', valueEncoding = 'binary' }: Keyspace): object {
  return {
    keyEncoding: keyEncoding === 'utf8' ? undefined : keyEncoding,
    valueEncoding: valueEncoding === 'msgpack' ? undefined : statedEncoding(valueEncoding),
  }
}
