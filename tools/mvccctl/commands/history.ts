import type { Command } from 'commander'
import { onlyKey } from '../../../src/mvcc/key-range.js'
import type { Version } from '../../../src/mvcc/version.js'
import {
  addAsOfOption,
  addExamples,
  addReadOptions,
  KEY_HELP,
  type ReadFlags,
  SOURCE_HELP,
} from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { listedValue, outcomeOf } from '../data/row-format.js'
import { jsonLine } from '../data/tagged-json.js'
import { fateText } from '../report/fate.js'
import { withSource } from '../source/open-source.js'
import { reportMissingKey } from '../source/selection.js'
import { yellow } from '../terminal/colour.js'
import { print } from '../terminal/output.js'

interface Flags extends ReadFlags {
  asOf?: number
}

export function define(command: Command): void {
  command
    .description("print a key's versions that are not collected, oldest first")
    .argument('<SOURCE>', SOURCE_HELP)
    .argument('<KEY>', KEY_HELP)
  addReadOptions(addAsOfOption(command)).option('--json', 'print JSON Lines').action(run)
  addExamples(command, 'mvccctl history ./data alice')
}

function run(path: string, keyText: string, flags: Flags): Promise<void> {
  return withSource(path, async (source) => {
    const { asOf = Infinity } = flags
    if (flags.asOf !== undefined) source.checkAsOf(asOf)
    const keyspace = new Keyspaces(source.encodings, flags).named(flags.table)
    const key = keyspace.parseKey(keyText)
    const width = String(source.nextTs - 1).length
    const lineOf = (version: Version): string => {
      const { ts, value } = version
      const fate = source.fateOf(version, flags.asOf)
      return flags.json
        ? jsonLine({ commitTs: ts, ...outcomeOf(keyspace, value), ...fate })
        : `${yellow(String(ts).padStart(width))}  ${listedValue(keyspace, value)}${fateText(fate)}`
    }
    let isFound = false
    for await (const batch of source.versions(onlyKey(key))) {
      const lines = batch.filter(({ ts }) => ts <= asOf).map(lineOf)
      isFound ||= lines.length > 0
      await print(lines)
    }
    if (!isFound) reportMissingKey(source, keyspace.keyText(key), flags)
  })
}
