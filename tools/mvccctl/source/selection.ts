/** Which keys a command reads: everything, one table, or a range of one keyspace. */
import type { Command } from 'commander'
import {
  ALL_KEYS,
  endingBefore,
  intersect,
  type KeyRange,
  keyAfter,
  startingAt,
  withPrefix,
} from '../../../src/mvcc/key-range.js'
import type { ReadFlags } from '../arguments.js'
import type { Keyspaces } from '../data/keyspaces.js'
import { answerNo } from '../terminal/failure.js'
import { quoted } from '../terminal/printable.js'
import type { Source } from './source.js'

export interface SelectionFlags extends ReadFlags {
  gt?: string
  gte?: string
  lt?: string
  lte?: string
  prefix?: string
}

export const BOUNDS = ['prefix', 'gt', 'gte', 'lt', 'lte'] as const

export function addBoundOptions(command: Command): Command {
  return command
    .option('--prefix <KEY>', 'only keys that start with this')
    .option('--gt <KEY>', 'only keys above this')
    .option('--gte <KEY>', 'only keys from this on')
    .option('--lt <KEY>', 'only keys below this')
    .option('--lte <KEY>', 'only keys up to this')
}

export function hasBounds(flags: SelectionFlags): boolean {
  return BOUNDS.some((bound) => flags[bound] !== undefined)
}

export function selectedRange(keyspaces: Keyspaces, flags: SelectionFlags): KeyRange {
  const { table, gt, gte, lt, lte, prefix } = flags
  if (table === undefined && !hasBounds(flags)) return ALL_KEYS
  const keyspace = keyspaces.named(table)
  let range = keyspace.extent
  if (prefix !== undefined) range = intersect(range, withPrefix(keyspace.parseKey(prefix)))
  if (gte !== undefined) range = startingAt(range, keyspace.parseKey(gte))
  if (gt !== undefined) range = startingAt(range, keyAfter(keyspace.parseKey(gt)))
  if (lt !== undefined) range = endingBefore(range, keyspace.parseKey(lt))
  if (lte !== undefined) range = endingBefore(range, keyAfter(keyspace.parseKey(lte)))
  return range
}

/** Call it when nothing was found, so that a misspelt table does not pass for an empty one. */
export function reportUnknownTable(sources: readonly Source[], { table }: ReadFlags): void {
  const isKnown = sources.some(
    (source) => source.encodings.some(({ keyspace }) => keyspace === table) && !source.isDropping(table),
  )
  if (table === undefined || isKnown) return
  answerNo(`Nothing was found in a table ${quoted(table)}. "mvccctl inspect" lists the tables.`)
}

export function reportMissingKey(source: Source, keyText: string, { table, keyEncoding }: ReadFlags): void {
  const hasTables = source.encodings.some(({ keyspace }) => keyspace !== '')
  const mayBeTuple = source.encodings.length === 0 && keyEncoding === undefined && keyText.includes('"[')
  const hint = mayBeTuple
    ? ' If it is a tuple, add --key-encoding tuple.'
    : table === undefined && hasTables
      ? ' If it is in a table, add --table.'
      : ''
  answerNo(`${keyText} was not found.${hint}`)
}
