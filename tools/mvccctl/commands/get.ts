import { type Command, Option } from 'commander'
import { toBuffer } from '../../../src/bytes.js'
import { invalidArgument } from '../../../src/errors.js'
import { onlyKey } from '../../../src/mvcc/key-range.js'
import type { Version } from '../../../src/mvcc/version.js'
import { addAsOfOption, addExamples, addReadOptions, KEY_HELP, SOURCE_HELP } from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { fieldsOf } from '../data/row-format.js'
import { jsonLine } from '../data/tagged-json.js'
import { fateText } from '../report/fate.js'
import { addIndexOption, hintOnText, type IndexFlags, SelectedIndex } from '../source/index-selection.js'
import { withSource } from '../source/open-source.js'
import { reportMissingKey } from '../source/selection.js'
import type { Source } from '../source/source.js'
import { cyan } from '../terminal/colour.js'
import { answerNo, warn } from '../terminal/failure.js'
import { print, write } from '../terminal/output.js'

interface Flags extends IndexFlags {
  raw?: boolean
}

interface Found {
  readonly version: Version
  readonly indexKey?: unknown
}

export function define(command: Command): void {
  command.description("print a key's value").argument('<SOURCE>', SOURCE_HELP).argument('<KEY>', KEY_HELP)
  addReadOptions(addAsOfOption(addIndexOption(command, 'KEY is a key')))
    .option('--json', 'print the key, value, commit timestamp and any deadline as JSON')
    .addOption(new Option('--raw', 'write the stored bytes, to a file or a pipe').conflicts('json'))
    .action(run)
  addExamples(
    command,
    'mvccctl get ./data alice --as-of 120',
    `mvccctl get ./data '["user",42]' --table posts`,
    'mvccctl get ./data ann@example.com --table users --index email',
    'mvccctl get data.dump alice --value-encoding msgpack',
  )
}

function run(path: string, keyText: string, flags: Flags): Promise<void> {
  if (flags.raw && process.stdout.isTTY) {
    throw invalidArgument('Raw bytes can steer a terminal. Send them to a file or a pipe.')
  }
  return withSource(path, async (source) => {
    const { index, table, asOf } = flags
    const keyspaces = new Keyspaces(source.encodings, flags)
    const found = await (index === undefined
      ? findByKey(source, keyspaces, keyText, flags)
      : findInIndex(source, index, keyText, flags))
    if (found === undefined) return
    const { version, indexKey } = found
    if (flags.raw) return write(toBuffer(version.value ?? ''))
    const keyspace = index === undefined ? keyspaces.named(table) : keyspaces.of(version.key)
    const fate = source.fateOf(version, asOf)
    if (flags.json) return print([jsonLine({ indexKey, ...fieldsOf(keyspace, version), ...fate })])
    const key = index === undefined ? '' : `${cyan(keyspace.keyText(version.key))}  `
    return print([key + keyspace.valueText(version.value) + fateText(fate)])
  })
}

async function findByKey(
  source: Source,
  keyspaces: Keyspaces,
  text: string,
  flags: Flags,
): Promise<Found | undefined> {
  const keyspace = keyspaces.named(flags.table)
  const key = keyspace.parseKey(text)
  for await (const [version] of source.entries({ range: onlyKey(key), asOf: flags.asOf })) return { version }
  reportMissingKey(source, keyspace.keyText(key), flags)
  return undefined
}

async function findInIndex(
  source: Source,
  name: string,
  text: string,
  flags: Flags,
): Promise<Found | undefined> {
  const index = SelectedIndex.find(source, name, flags)
  if (index === undefined) return undefined
  const rows: Found[] = []
  for await (const batch of index.rowsAt(text, 2)) rows.push(...batch)
  if (rows.length === 0)
    answerNo(`Nothing was found for ${text} in the ${index.title}. ${hintOnText([text]) ?? ''}`.trimEnd())
  if (rows.length > 1)
    warn('This is the first of several rows with that key. "mvccctl scan --index" lists them.')
  return rows.at(0)
}
