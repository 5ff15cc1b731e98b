/**
 * The user's own codecs in an export. One is stated as `{"name":"cbor"}`, so that a misspelt built-in encoding is
 * still an error, and its values are all `$raw`.
 */
import type { Bytes } from '../../../src/bytes.js'
import { invalidArgument } from '../../../src/errors.js'
import { CODEC_NAME_RULE, isBuiltIn, isCodecName } from '../../../src/mvcc/settings.js'
import { RawBytes } from './raw-bytes.js'
import { untag } from './tagged-json.js'

export function statedEncoding(valueEncoding: string): string | { name: string } {
  return isBuiltIn(valueEncoding) ? valueEncoding : { name: valueEncoding }
}

/** `undefined` unless what a line states is an object. */
export function codecNameIn(stated: unknown): string | undefined {
  if (typeof stated !== 'object' || stated === null) return undefined
  if (Object.keys(stated).length === 1 && 'name' in stated && isCodecName(stated.name)) return stated.name
  throw invalidArgument(`A codec is stated as {"name":…}, with ${CODEC_NAME_RULE}.`)
}

export function rawValueOf(parsed: unknown, codecName: string): Bytes {
  const value = untag(parsed)
  if (value instanceof RawBytes) return value.bytes
  throw invalidArgument(`Only your program has the codec '${codecName}', so give its bytes as {"$raw":…}.`)
}
