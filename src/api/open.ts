import type { KeyEncoding, ValueEncoding } from '../codec/codec.js'
import { MiB } from '../limits.js'
import { loadDump } from '../recovery/load.js'
import { emptyContents, type OpenSettings, openInMemory, openOnDisk } from '../recovery/open.js'
import type { DumpSource } from '../storage/dump/dump-input.js'
import { defaultEnvironment, type Environment } from '../storage/environment.js'
import type { Store } from '../storage/store.js'
import { DatabaseHandle } from './database.js'
import type { Key, KeyFor, KeyOf, LoadOptions, OpenOptions, ValueFor, ValueOf } from './option-types.js'
import { checkOptions, LOAD_RULES, OPEN_RULES } from './options.js'
import type { Database } from './types.js'

/** Opens the store in the directory `path`, making it if need be. Without a path the store is in memory. */
export function open<KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = 'msgpack'>(
  path?: string,
  options?: OpenOptions<KE, VE>,
): Promise<Database<KeyOf<KE>, ValueOf<VE>>>
export function open<K extends Key, V = unknown>(
  path?: string,
  options?: OpenOptions<KeyFor<K>, ValueFor<V>>,
): Promise<Database<K, V>>
export function open(path?: string, options?: OpenOptions): Promise<Database<unknown, unknown>> {
  return openIn(defaultEnvironment, path, options)
}

/** Makes a new store from a DSEMVCC1 dump, and opens it. The defaults are binary encodings and `retain: 'all'`. */
export function load<KE extends KeyEncoding = 'binary', VE extends ValueEncoding = 'binary'>(
  dump: Uint8Array | AsyncIterable<Uint8Array> | string,
  path?: string,
  options?: LoadOptions<KE, VE>,
): Promise<Database<KeyOf<KE>, ValueOf<VE>>>
export function load<K extends Key, V = unknown>(
  dump: Uint8Array | AsyncIterable<Uint8Array> | string,
  path?: string,
  options?: LoadOptions<KeyFor<K>, ValueFor<V>>,
): Promise<Database<K, V>>
export function load(
  dump: DumpSource,
  path?: string,
  options?: LoadOptions,
): Promise<Database<unknown, unknown>> {
  return loadIn(defaultEnvironment, dump, path, options)
}

/** `open`, on another disk or with other sizes. It is not public. */
export async function openIn<K, V>(
  environment: Environment,
  path?: string,
  options?: OpenOptions,
): Promise<Database<K, V>> {
  const checked = { ...checkOptions(options, OPEN_RULES, 'open') }
  const settings = settingsOf(checked)
  const store = await (path === undefined
    ? openInMemory(environment, settings, emptyContents(environment, settings.retain))
    : openOnDisk(environment, path, settings))
  return adopt(store, checked)
}

/** `load`, on another disk or with other sizes. It is not public. */
export async function loadIn<K, V>(
  environment: Environment,
  dump: DumpSource,
  path?: string,
  options?: LoadOptions,
): Promise<Database<K, V>> {
  const checked = checkOptions(options, LOAD_RULES, 'load')
  const { keyEncoding = 'binary', valueEncoding = 'binary', isolation, completeHistory = false } = checked
  const store = await loadDump(environment, dump, path, { ...settingsOf(checked), completeHistory })
  return adopt(store, { keyEncoding, valueEncoding, isolation })
}

function settingsOf(options: OpenOptions): OpenSettings {
  return {
    relaxed: options.durability === 'relaxed',
    retain: options.retain,
    cacheBytes: options.cacheBytes ?? 256 * MiB,
    checkpointBytes: options.checkpointBytes ?? 64 * MiB,
    preload: options.preload ?? false,
    createIfMissing: options.createIfMissing ?? true,
    lockTimeoutMs: options.lockTimeoutMs ?? 0,
    maxTransactionMs: options.maxTransactionMs ?? Infinity,
  }
}

/** The encodings are checked before `retain` is stored, so that a refused open changes no setting. */
async function adopt<K, V>(store: Store, options: OpenOptions): Promise<Database<K, V>> {
  try {
    const database = new DatabaseHandle<K, V>(store, options)
    const { retain } = options
    if (retain !== undefined && retain !== store.engine.settings.retain) {
      store.engine.changeSetting({ retain })
      await store.log.flush()
    }
    return database
  } catch (error) {
    await store.abandon().catch(() => {})
    throw error
  }
}
