import type { Bytes } from '../bytes.js'

/** A table's rows lie under this byte, the length of its name, and the name. No UTF-8 or tuple key starts so. */
export const TABLE_MARK = '\xff'

/** The prefix that `key` would have as a row of a table. */
export function tablePrefixOf(key: Bytes): Bytes | undefined {
  return key.startsWith(TABLE_MARK) && key.length >= 2 ? key.slice(0, 2 + key.charCodeAt(1)) : undefined
}
