import type { Bytes } from '../bytes.js'

export type KeyEncoding = 'utf8' | 'binary' | 'tuple'
export type ValueEncoding = 'msgpack' | 'json' | 'utf8' | 'binary'

export interface KeyCodec {
  /** Also encodes bounds and prefixes: a key has a prefix exactly when its bytes start with the prefix's. */
  encode(key: unknown): Bytes
  decode(bytes: Bytes): unknown
}

export interface ValueCodec {
  encode(value: unknown): Bytes
  /** The result shares no memory with `source`. */
  decode(source: Buffer, start: number, end: number): unknown
}
