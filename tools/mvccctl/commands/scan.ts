import type { Command } from 'commander'
import type { Version } from '../../../src/mvcc/version.js'
import { addAsOfOption, addExamples, addReadOptions, SOURCE_HELP, wholeNumber } from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { fieldsOf, rowText } from '../data/row-format.js'
import { jsonLine } from '../data/tagged-json.js'
import { withSource } from '../source/open-source.js'
import {
  addBoundOptions,
  reportUnknownTable,
  type SelectionFlags,
  selectedRange,
} from '../source/selection.js'
import { print } from '../terminal/output.js'

interface Flags extends SelectionFlags {
  asOf?: number
  reverse?: boolean
  limit?: number
  keys?: boolean
}

export function define(command: Command): void {
  command.description('print keys and their values, in key order').argument('<SOURCE>', SOURCE_HELP)
  addBoundOptions(command)
    .option('--reverse', 'start from the last key')
    .option('--limit <N>', 'stop after this many', wholeNumber())
    .option('--keys', 'leave out the values')
  addReadOptions(addAsOfOption(command)).option('--json', 'print JSON Lines').action(run)
  addExamples(
    command,
    'mvccctl scan ./data --prefix user: --limit 20',
    `mvccctl scan ./data --table posts --prefix '["user",42]' --reverse --json`,
  )
}

function run(path: string, flags: Flags): Promise<void> {
  return withSource(path, async (source) => {
    const keyspaces = new Keyspaces(source.encodings, flags)
    let isEmpty = flags.limit !== 0
    for await (const batch of source.entries({ ...flags, range: selectedRange(keyspaces, flags) })) {
      isEmpty = false
      await print(batch.map((version) => lineOf(keyspaces, version, flags)))
    }
    if (isEmpty) reportUnknownTable([source], flags)
  })
}

function lineOf(keyspaces: Keyspaces, version: Version, { keys, json }: Flags): string {
  const { key } = version
  const keyspace = keyspaces.of(key)
  if (!keys) return json ? jsonLine(fieldsOf(keyspace, version)) : rowText(keyspace, key, version.value)
  return json ? jsonLine({ table: keyspace.table, key: keyspace.decodeKey(key) }) : keyspace.keyText(key)
}
