import type { KeyCodec, KeyEncoding, ValueCodec, ValueEncoding } from './codec.js'
import { decodeJson } from './json/decode.js'
import { encodeJson } from './json/encode.js'
import { decodeMsgpack } from './msgpack/decode.js'
import { encodeMsgpack } from './msgpack/encode.js'
import { binaryKeys, binaryValues, utf8Keys, utf8Values } from './raw.js'
import { numberKeys, tupleKeys } from './tuple.js'

export const keyCodecs: Record<KeyEncoding, KeyCodec> = {
  utf8: utf8Keys,
  binary: binaryKeys,
  tuple: tupleKeys,
  number: numberKeys,
}

export const valueCodecs: Record<ValueEncoding, ValueCodec> = {
  msgpack: { encode: encodeMsgpack, decode: decodeMsgpack },
  json: { encode: encodeJson, decode: decodeJson },
  utf8: utf8Values,
  binary: binaryValues,
}
