/** Options that several commands share. */
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { KeyEncoding, ValueEncoding } from '../../src/index.js'
import { KEY_ENCODINGS, VALUE_ENCODINGS } from '../../src/mvcc/settings.js'

export const SOURCE_HELP = "a store's directory, a dump, or - for a dump on standard input"
export const KEY_HELP = `text or a number; for tuple keys JSON, as in '["user",42]'; for binary keys 0x and hex`

export interface EncodingFlags {
  keyEncoding?: KeyEncoding
  valueEncoding?: ValueEncoding
}

export interface ReadFlags extends EncodingFlags {
  table?: string
  json?: boolean
}

/** A parser for an option that takes a whole number. */
export function wholeNumber(least = 0, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN
    if (value >= least && value <= most) return value
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`)
  }
}

export function addEncodingOptions(command: Command, verb = 'read'): Command {
  return command
    .addOption(new Option('--key-encoding <NAME>', `${verb} keys as this`).choices(KEY_ENCODINGS))
    .addOption(new Option('--value-encoding <NAME>', `${verb} values as this`).choices(VALUE_ENCODINGS))
}

export function addReadOptions(command: Command): Command {
  return addEncodingOptions(command.option('--table <NAME>', 'read this table'))
}

export function addAsOfOption(command: Command): Command {
  return command.option('--as-of <TS>', 'read as of this commit timestamp', wholeNumber())
}

export function addExamples(command: Command, ...examples: string[]): void {
  const heading = examples.length === 1 ? 'Example' : 'Examples'
  command.addHelpText('after', `\n${heading}:\n${examples.map((line) => `  ${line}`).join('\n')}`)
}
