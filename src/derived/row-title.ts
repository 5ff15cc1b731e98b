import { type Bytes, toBuffer } from '../bytes.js'
import { tablePrefixOf } from '../mvcc/table-prefix.js'

const MAX_SHOWN_BYTES = 64

/** For messages. Without the keyspace's codec, a key shows as text only if it looks like text. */
export function rowTitle(row: Bytes): string {
  const prefix = tablePrefixOf(row) ?? ''
  const table = prefix && ` of table ${JSON.stringify(toBuffer(prefix.slice(2)).toString())}`
  return `row ${showKey(row.slice(prefix.length))}${table}`
}

export function showKey(key: Bytes): string {
  const start = key.slice(0, MAX_SHOWN_BYTES)
  const shown = /^[ -~]*$/.test(start) ? JSON.stringify(start) : `0x${toBuffer(start).toString('hex')}`
  return start === key ? shown : `${shown}...`
}
