import type { Command } from 'commander'
import type { Version } from '../../../src/mvcc/version.js'
import { addAsOfOption, addExamples, addReadOptions, SOURCE_HELP, wholeNumber } from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { literal } from '../data/literal.js'
import { fieldsOf, rowText } from '../data/row-format.js'
import { jsonLine } from '../data/tagged-json.js'
import { fateText } from '../report/fate.js'
import { addIndexOption, hintOnText, type IndexFlags, SelectedIndex } from '../source/index-selection.js'
import { withSource } from '../source/open-source.js'
import { addBoundOptions, BOUNDS, reportUnknownTable, selectedRange } from '../source/selection.js'
import type { Source } from '../source/source.js'
import { warn } from '../terminal/failure.js'
import { print } from '../terminal/output.js'

interface Flags extends IndexFlags {
  reverse?: boolean
  limit?: number
  keys?: boolean
}

export function define(command: Command): void {
  command.description('print keys and their values, in key order').argument('<SOURCE>', SOURCE_HELP)
  addIndexOption(addBoundOptions(command), 'go by the keys')
    .option('--reverse', 'start from the last key')
    .option('--limit <N>', 'stop after this many', wholeNumber())
    .option('--keys', 'leave out the values')
  addReadOptions(addAsOfOption(command)).option('--json', 'print JSON Lines').action(run)
  addExamples(
    command,
    'mvccctl scan ./data --prefix user: --limit 20',
    `mvccctl scan ./data --table posts --prefix '["user",42]' --reverse --json`,
    'mvccctl scan ./data --table users --index age --gte 18',
  )
}

function run(path: string, flags: Flags): Promise<void> {
  return withSource(path, (source) =>
    flags.index === undefined ? scanKeys(source, flags) : scanIndex(source, flags.index, flags),
  )
}

async function scanKeys(source: Source, flags: Flags): Promise<void> {
  const keyspaces = new Keyspaces(source.encodings, flags)
  let isEmpty = flags.limit !== 0
  for await (const batch of source.entries({ ...flags, range: selectedRange(keyspaces, flags) })) {
    isEmpty = false
    await print(batch.map((version) => lineOf(source, keyspaces, version, undefined, flags)))
  }
  if (isEmpty) reportUnknownTable([source], flags)
}

async function scanIndex(source: Source, name: string, flags: Flags): Promise<void> {
  const keyspaces = new Keyspaces(source.encodings, flags)
  const index = SelectedIndex.find(source, name, flags)
  if (index === undefined) return
  let isEmpty = flags.limit !== 0
  for await (const batch of index.rowsIn(flags)) {
    isEmpty = false
    await print(batch.map(({ version, indexKey }) => lineOf(source, keyspaces, version, indexKey, flags)))
  }
  const hint = isEmpty && hintOnText(BOUNDS.map((bound) => flags[bound]))
  if (hint) warn(`Nothing was found. ${hint}`)
}

function lineOf(
  source: Source,
  keyspaces: Keyspaces,
  version: Version,
  indexKey: unknown,
  flags: Flags,
): string {
  const { key } = version
  const keyspace = keyspaces.of(key)
  const start = flags.json || indexKey === undefined ? '' : `${literal(indexKey)}  `
  if (flags.keys) {
    return flags.json
      ? jsonLine({ indexKey, table: keyspace.table, key: keyspace.decodeKey(key) })
      : start + keyspace.keyText(key)
  }
  const fate = source.fateOf(version, flags.asOf)
  return flags.json
    ? jsonLine({ indexKey, ...fieldsOf(keyspace, version), ...fate })
    : start + rowText(keyspace, key, version.value) + fateText(fate)
}
