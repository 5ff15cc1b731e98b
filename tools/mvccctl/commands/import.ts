import { TextDecoder } from 'node:util'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { MvccError } from '../../../src/errors.js'
import { addEncodingOptions, addExamples } from '../arguments.js'
import { reportLine } from '../data/tagged-json.js'
import { assertOutside } from '../files/output-file.js'
import { type JsonFlags, jsonInput } from '../import/json-input.js'
import { levelInput } from '../import/level-input.js'
import { importAsTransaction } from '../import/merge.js'
import { importAsNewStore } from '../import/new-store.js'
import { warn } from '../terminal/failure.js'
import { counted, grouped } from '../terminal/figures.js'
import { print } from '../terminal/output.js'
import { printable } from '../terminal/printable.js'

interface Flags extends JsonFlags {
  merge?: boolean
  fromLevel?: boolean
}

export function define(command: Command): void {
  command
    .description('make a new store from JSON Lines or from a LevelDB: all of it, or nothing')
    .argument('<FILE>', 'lines of {"key":…,"value":…} or one array of them, or - for standard input')
    .argument('<DIR>', 'a directory that is empty or does not exist yet')
    .option('--merge', 'write into the existing store at DIR, as one transaction')
    .option('--keep-last', 'let the last line win where a key is repeated')
    .option('--table <NAME>', 'the table for lines that name none')
  addEncodingOptions(command, 'store')
    .option('--encoding <NAME>', "the file's text encoding, if it is not UTF-8 or UTF-16", parseTextEncoding)
    .addOption(
      new Option('--from-level', 'FILE is a LevelDB directory, which is left as it is').conflicts([
        'encoding',
        'keepLast',
      ]),
    )
    .option('--json', 'report as JSON')
    .action(run)
  addExamples(
    command,
    'mvccctl import data.jsonl ./data',
    'mvccctl import users.json ./data --merge --table users',
    'mvccctl import --from-level ./old-level ./data --key-encoding utf8 --value-encoding json',
  )
}

async function run(file: string, directory: string, flags: Flags): Promise<void> {
  if (flags.fromLevel) await assertOutside(file, directory)
  const input = flags.fromLevel ? levelInput(file, flags) : jsonInput(file, flags)
  const importing = flags.merge ? importAsTransaction(directory, input) : importAsNewStore(directory, input)
  const imported = await importing.catch(reassure)
  const { keys, expiredKeys, indexes } = imported
  const andIndexes = indexes === 0 ? '' : ` and ${indexes === 1 ? '1 index' : `${grouped(indexes)} indexes`}`
  await print([
    flags.json
      ? reportLine({ directory, ...imported })
      : `Imported ${counted(keys, 'key')}${andIndexes} into ${printable(directory)}.`,
  ])
  if (expiredKeys > 0)
    warn(
      `${counted(expiredKeys, 'more key')} had expired already, and ${expiredKeys === 1 ? 'is' : 'are'} absent.`,
    )
  else if (keys + indexes === 0) warn('The input holds no keys. If it should, check what wrote it.')
  else if (flags.fromLevel && flags.valueEncoding === undefined) {
    warn(
      "The values are LevelDB's bytes. Open the store with the valueEncoding that wrote them, such as 'utf8'.",
    )
  }
}

/** Only a refusal is known to have changed nothing. After a failed write the outcome is unknown. */
function reassure(error: unknown): never {
  if (!(error instanceof MvccError) || error.code !== 'MVCC_INVALID_ARGUMENT') throw error
  throw new MvccError(error.code, `${error.message} Nothing was imported.`)
}

function parseTextEncoding(name: string): string {
  try {
    return new TextDecoder(name).encoding
  } catch {
    throw new InvalidArgumentError('Give a name such as windows-1252, shift_jis or utf-16le.')
  }
}
