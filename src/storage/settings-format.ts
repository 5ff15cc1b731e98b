/** Settings as the log and the root store them. */
import { toBuffer } from '../bytes.js'
import {
  type Encodings,
  isBuiltIn,
  isCodecName,
  KEY_ENCODINGS,
  type Retain,
  VALUE_ENCODINGS,
} from '../mvcc/settings.js'
import type { Fields } from './fields.js'

const RETAIN_ALL = -1
/** Comes before the name of a user's codec, so that no later built-in encoding can be taken for it. */
const OWN_CODEC = 'codec'

export function packRetain(retain: Retain): number {
  return retain === 'all' ? RETAIN_ALL : retain
}

export function readRetain(fields: Fields): Retain {
  const retain = fields.integer(RETAIN_ALL)
  return retain === RETAIN_ALL ? 'all' : retain
}

export function packEncodings({ keyspace, keyEncoding, valueEncoding }: Encodings): unknown[] {
  const values = isBuiltIn(valueEncoding) ? [valueEncoding] : [OWN_CODEC, Buffer.from(valueEncoding)]
  return [Buffer.from(keyspace), keyEncoding, ...values]
}

export function readEncodings(fields: Fields): Encodings {
  return {
    keyspace: toBuffer(fields.bytes()).toString(),
    keyEncoding: fields.choice(KEY_ENCODINGS),
    valueEncoding: readValueEncoding(fields),
  }
}

function readValueEncoding(fields: Fields): string {
  const encoding = fields.choice([...VALUE_ENCODINGS, OWN_CODEC])
  if (encoding !== OWN_CODEC) return encoding
  const name = fields.bytes()
  if (!isCodecName(name)) throw new Error("a codec's name is not valid")
  return name
}
