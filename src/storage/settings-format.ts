/** Settings as the log and the root store them. */
import { toBuffer } from '../bytes.js'
import type { Encodings, Retain } from '../mvcc/settings.js'
import type { Fields } from './fields.js'

const RETAIN_ALL = -1

export function packRetain(retain: Retain): number {
  return retain === 'all' ? RETAIN_ALL : retain
}

export function readRetain(fields: Fields): Retain {
  const retain = fields.integer(RETAIN_ALL)
  return retain === RETAIN_ALL ? 'all' : retain
}

export function packEncodings({ keyspace, keyEncoding, valueEncoding }: Encodings): unknown[] {
  return [Buffer.from(keyspace), keyEncoding, valueEncoding]
}

export function readEncodings(fields: Fields): Encodings {
  return {
    keyspace: toBuffer(fields.bytes()).toString(),
    keyEncoding: fields.choice(['utf8', 'binary', 'tuple', 'number']),
    valueEncoding: fields.choice(['msgpack', 'json', 'utf8', 'binary']),
  }
}
