import type { AbstractSnapshot } from 'abstract-level'
import type * as Level from 'level'
import type { OpenOptions as StoreOptions } from '../api/option-types.js'
import type { Database, Reader } from '../api/types.js'

/** Level's options and the store's. The encodings are Level's, which hands the store bytes. */
export type OpenOptions = Level.OpenOptions & Omit<StoreOptions, keyof Level.DatabaseOptions<never, never>>
export type DatabaseOptions<K, V> = Level.DatabaseOptions<K, V> & Omit<OpenOptions, 'passive'>

export type ByteDatabase = Database<Uint8Array, Uint8Array>
export type ByteReader = Reader<Uint8Array, Uint8Array>

/** What abstract-level makes of a key or a value. Some codecs give a string although they declare bytes. */
export type Encoded = Uint8Array | string

export type Operation = { type: 'put'; key: Encoded; value: Encoded } | { type: 'del'; key: Encoded }

export interface ReadOptions {
  snapshot?: AbstractSnapshot | null
}

export interface WriteOptions {
  sync?: boolean
}

export interface RangeOptions extends ReadOptions {
  gt?: Encoded
  gte?: Encoded
  lt?: Encoded
  lte?: Encoded
  reverse: boolean
  /** -1 for none. */
  limit: number
}

export interface ScanOptions extends RangeOptions {
  values: boolean
  highWaterMarkBytes?: number
  signal?: AbortSignal | null
}
