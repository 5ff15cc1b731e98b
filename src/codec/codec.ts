import type { Bytes, Span } from '../bytes.js'

export type KeyEncoding = 'utf8' | 'binary' | 'tuple' | 'number'
export type ValueEncoding = 'msgpack' | 'json' | 'utf8' | 'binary'

export interface KeyCodec {
  /** Also encodes bounds and prefixes: a key has a prefix exactly when its bytes start with the prefix's. */
  encode(key: unknown): Bytes
  decode(bytes: Bytes): unknown
}

export interface ValueCodec {
  /**
   * The result is lent until the next value's encoding begins, and may be the user's own array: copy it at once.
   * Getters and proxies run here, and may call the store, so reserve no place for the value beforehand.
   */
  encode(value: unknown): Span
  /** The result shares no memory with `source`. */
  decode(source: Buffer, start: number, end: number): unknown
}
