import { type Command, Option } from 'commander'
import { toBuffer } from '../../../src/bytes.js'
import { invalidArgument } from '../../../src/errors.js'
import { onlyKey } from '../../../src/mvcc/key-range.js'
import {
  addAsOfOption,
  addExamples,
  addReadOptions,
  KEY_HELP,
  type ReadFlags,
  SOURCE_HELP,
} from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { fieldsOf } from '../data/row-format.js'
import { jsonLine } from '../data/tagged-json.js'
import { withSource } from '../source/open-source.js'
import { reportMissingKey } from '../source/selection.js'
import { print, write } from '../terminal/output.js'

interface Flags extends ReadFlags {
  asOf?: number
  raw?: boolean
}

export function define(command: Command): void {
  command.description("print a key's value").argument('<SOURCE>', SOURCE_HELP).argument('<KEY>', KEY_HELP)
  addReadOptions(addAsOfOption(command))
    .option('--json', 'print the key, value and commit timestamp as JSON')
    .addOption(new Option('--raw', 'write the stored bytes, to a file or a pipe').conflicts('json'))
    .action(run)
  addExamples(
    command,
    'mvccctl get ./data alice --as-of 120',
    `mvccctl get ./data '["user",42]' --table posts`,
    'mvccctl get data.dump alice --value-encoding msgpack',
  )
}

function run(path: string, keyText: string, flags: Flags): Promise<void> {
  if (flags.raw && process.stdout.isTTY) {
    throw invalidArgument('Raw bytes can steer a terminal. Send them to a file or a pipe.')
  }
  return withSource(path, async (source) => {
    const keyspace = new Keyspaces(source.encodings, flags).named(flags.table)
    const key = keyspace.parseKey(keyText)
    for await (const [version] of source.entries({ range: onlyKey(key), asOf: flags.asOf })) {
      if (flags.raw) return write(toBuffer(version.value ?? ''))
      return print([flags.json ? jsonLine(fieldsOf(keyspace, version)) : keyspace.valueText(version.value)])
    }
    reportMissingKey(source, keyspace.keyText(key), flags)
  })
}
