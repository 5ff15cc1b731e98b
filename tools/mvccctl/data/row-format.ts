import type { Version } from '../../../src/mvcc/version.js'
import { cyan } from '../terminal/colour.js'
import type { Keyspace } from './keyspace.js'
import { shortened } from './literal.js'

const MAX_TERMINAL_CHARACTERS = 500

/** A version for `--json`. A tombstone has `deleted` in place of `value`. */
export function fieldsOf(keyspace: Keyspace, { key, ts, value }: Version): object {
  return { table: keyspace.table, key: keyspace.decodeKey(key), ...outcomeOf(keyspace, value), commitTs: ts }
}

export function outcomeOf(keyspace: Keyspace, value: string | undefined): object {
  return value === undefined ? { deleted: true } : { value: keyspace.decodeValueForJson(value) }
}

/** A value in a list. Only on a terminal is a long one cut, so that one value cannot push the rest away. */
export function listedValue(keyspace: Keyspace, value: string | undefined): string {
  const text = keyspace.valueText(value)
  return process.stdout.isTTY ? shortened(text, MAX_TERMINAL_CHARACTERS) : text
}

export function rowText(keyspace: Keyspace, key: string, value: string | undefined): string {
  return `${cyan(keyspace.keyText(key))}  ${listedValue(keyspace, value)}`
}
