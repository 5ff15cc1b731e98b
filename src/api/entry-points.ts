/** The public `open` and `load`. They are apart from open.ts so that their declarations reach nothing internal. */
import type { DumpSource } from '../storage/dump/dump-input.js'
import { defaultEnvironment } from '../storage/environment.js'
import { loadIn, openIn } from './open.js'
import type {
  Key,
  KeyEncoding,
  KeyFor,
  KeyTypes,
  LoadOptions,
  OpenOptions,
  ValueEncoding,
  ValueFor,
  ValueTypes,
} from './option-types.js'
import type { Database } from './types.js'

/** Opens the store in the directory `path`, making it if need be. Without a path the store is in memory. */
export function open<K extends string = string, V = unknown>(
  path?: string,
  options?: OpenOptions<'utf8', ValueFor<V>>,
): Promise<Database<K, V>>
/** Opens a store, with types that follow from its encodings. */
export function open<KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = 'msgpack'>(
  path: string | undefined,
  options: OpenOptions<KE, VE> | undefined,
): Promise<Database<KeyTypes[KE], ValueTypes[VE]>>
/** Opens a store with tuple or binary keys. Types do not exist at run time, so name the encoding. */
export function open<K extends Key, V = unknown>(
  path: string | undefined,
  options: OpenOptions<KeyEncoding, ValueFor<V>> & { keyEncoding: KeyFor<K> },
): Promise<Database<K, V>>
export function open(path?: string, options?: OpenOptions): Promise<Database<unknown, unknown>> {
  return openIn(defaultEnvironment, path, options)
}

/** Makes a new store from a DSEMVCC1 dump, and opens it. The defaults are binary encodings and `retain: 'all'`. */
export function load<KE extends KeyEncoding = 'binary', VE extends ValueEncoding = 'binary'>(
  dump: Uint8Array | AsyncIterable<Uint8Array> | string,
  path?: string,
  options?: LoadOptions<KE, VE>,
): Promise<Database<KeyTypes[KE], ValueTypes[VE]>>
/** Loads a dump, to be read as `K` and `V`. A dump does not record its encodings, so name both. */
export function load<K extends Key, V = unknown>(
  dump: Uint8Array | AsyncIterable<Uint8Array> | string,
  path: string | undefined,
  options: LoadOptions & { keyEncoding: KeyFor<K>; valueEncoding: ValueFor<V> },
): Promise<Database<K, V>>
export function load(
  dump: DumpSource,
  path?: string,
  options?: LoadOptions,
): Promise<Database<unknown, unknown>> {
  return loadIn(defaultEnvironment, dump, path, options)
}
