/** The public `open` and `load`. They are apart from open.ts so that their declarations reach nothing internal. */
import type { DumpSource } from '../storage/dump/dump-input.js'
import { defaultEnvironment } from '../storage/environment.js'
import { loadIn, openIn } from './open.js'
import type {
  Codec,
  Key,
  KeyEncoding,
  KeyFor,
  KeyspaceOptions,
  KeyTypes,
  LoadedStoreOptions,
  StoreOptions,
  ValueEncoding,
  ValueFor,
  ValueTypes,
} from './option-types.js'
import type { Database } from './types.js'

/** Opens the store in the directory `path`, making it if need be. Without a path the store is in memory. */
export function open<K extends string = string, V = unknown, W = V>(
  path?: string,
  options?: StoreOptions & KeyspaceOptions<'utf8', ValueFor<V>, V, W>,
): Promise<Database<K, V, W>>
/** Opens a store, with types that follow from its encodings and its schema. */
export function open<
  KE extends KeyEncoding = 'utf8',
  VE extends ValueEncoding = 'msgpack',
  V extends ValueTypes[VE] = ValueTypes[VE],
  W = V,
>(
  path: string | undefined,
  options: (StoreOptions & KeyspaceOptions<KE, VE, V, W>) | undefined,
): Promise<Database<KeyTypes[KE], V, W>>
/** Opens a store whose keys are no strings. Types do not exist at run time, so name the encoding. */
export function open<K extends Key, V = unknown, W = V>(
  path: string | undefined,
  options: StoreOptions & KeyspaceOptions<KeyEncoding, ValueFor<V>, V, W> & { keyEncoding: KeyFor<K> },
): Promise<Database<K, V, W>>
export function open(
  path?: string,
  options?: StoreOptions & KeyspaceOptions,
): Promise<Database<unknown, unknown>> {
  return openIn(defaultEnvironment, path, options)
}

/** Makes a new store from a DSEMVCC1 dump, and opens it. The defaults are binary encodings and `retain: 'all'`. */
export function load<
  KE extends KeyEncoding = 'binary',
  VE extends ValueEncoding = 'binary',
  V extends ValueTypes[VE] = ValueTypes[VE],
  W = V,
>(
  dump: Uint8Array | AsyncIterable<Uint8Array> | string,
  path?: string,
  options?: LoadedStoreOptions & KeyspaceOptions<KE, VE, V, W>,
): Promise<Database<KeyTypes[KE], V, W>>
/** Loads a dump, to be read as `K` and `V`. A dump does not record its encodings, so name both. */
export function load<K extends Key, V = unknown, W = V>(
  dump: Uint8Array | AsyncIterable<Uint8Array> | string,
  path: string | undefined,
  options: LoadedStoreOptions &
    KeyspaceOptions<KeyEncoding, ValueEncoding, V, W> & {
      keyEncoding: KeyFor<K>
      valueEncoding: ValueFor<V> | Codec<V>
    },
): Promise<Database<K, V, W>>
export function load(
  dump: DumpSource,
  path?: string,
  options?: LoadedStoreOptions & KeyspaceOptions,
): Promise<Database<unknown, unknown>> {
  return loadIn(defaultEnvironment, dump, path, options)
}
