import { types } from 'node:util'
import { copyOut } from './binary.js'
import type { ValueCodec } from './codec.js'
import { describe, invalidValue, undefinedValue } from './failures.js'
import { binaryValues } from './raw.js'
import { runUserCode } from './user-code.js'

interface OwnCodec {
  readonly name: string
  readonly encode: (value: unknown) => unknown
  readonly decode: (bytes: Uint8Array) => unknown
}

/** Holds the user's codec to the contract of ours. */
export function ownValues({ name, encode, decode }: OwnCodec): ValueCodec {
  const encoder = `The encode function of the codec '${name}'`
  const decoder = `The decode function of the codec '${name}'`
  return {
    encode(value) {
      if (value === undefined) throw undefinedValue()
      const bytes = runUserCode(encoder, encode, value)
      if (types.isUint8Array(bytes)) return binaryValues.encode(bytes)
      throw invalidValue(`${encoder} must return a Uint8Array, not ${describe(bytes)}.`)
    },
    decode(source, start, end) {
      // The codec may keep or change its bytes, and any read that it makes may reuse `source`.
      const value = runUserCode(decoder, decode, copyOut(source, start, end))
      if (value !== undefined) return value
      throw invalidValue(`${decoder} returned undefined, which means that a key is absent.`)
    },
  }
}
