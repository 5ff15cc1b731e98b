import { Derivation } from '../derived/derivation.js'
import { finishDrops } from '../derived/upkeep.js'
import { MiB } from '../limits.js'
import { loadDump } from '../recovery/load.js'
import { emptyContents, type OpenSettings, openInMemory, openOnDisk } from '../recovery/open.js'
import type { DumpSource } from '../storage/dump/dump-input.js'
import type { Environment } from '../storage/environment.js'
import type { Store } from '../storage/store.js'
import { DatabaseHandle } from './database.js'
import type { KeyspaceOptions, LoadedStoreOptions, StoreOptions } from './option-types.js'
import { checkOptions, LOAD_RULES, OPEN_RULES } from './options.js'
import type { Database } from './types.js'

/** `open`, on another disk or with other sizes. */
export async function openIn<K, V>(
  environment: Environment,
  path?: string,
  options?: StoreOptions & KeyspaceOptions,
): Promise<Database<K, V>> {
  return (await openWithStore<K, V>(environment, path, options)).database
}

/** `openIn`, for a caller that also needs what lies beneath the handle. */
export async function openWithStore<K, V>(
  environment: Environment,
  path?: string,
  options?: StoreOptions & KeyspaceOptions,
): Promise<{ database: Database<K, V>; store: Store }> {
  const checked = checkOptions(options, OPEN_RULES, 'open')
  const settings = settingsOf(checked)
  const store = await (path === undefined
    ? openInMemory(environment, settings, emptyContents(environment, settings.retain))
    : openOnDisk(environment, path, settings))
  return { database: await adopt(store, checked), store }
}

/** `load`, on another disk or with other sizes. */
export async function loadIn<K, V>(
  environment: Environment,
  dump: DumpSource,
  path?: string,
  options?: LoadedStoreOptions & KeyspaceOptions,
): Promise<Database<K, V>> {
  const checked = checkOptions(options, LOAD_RULES, 'load')
  const {
    keyEncoding = 'binary',
    valueEncoding = 'binary',
    schema,
    isolation,
    completeHistory = false,
  } = checked
  const store = await loadDump(environment, dump, path, { ...settingsOf(checked), completeHistory })
  return adopt(store, { keyEncoding, valueEncoding, schema, isolation })
}

function settingsOf(options: StoreOptions): OpenSettings {
  return {
    relaxed: options.durability === 'relaxed',
    blocking: options.blocking ?? false,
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
async function adopt<K, V>(store: Store, options: StoreOptions & KeyspaceOptions): Promise<Database<K, V>> {
  try {
    const database = new DatabaseHandle<K, V>(store, options)
    const { retain } = options
    if (retain !== undefined && retain !== store.engine.settings.retain) {
      store.engine.changeSetting({ retain })
      await store.log.flush()
      if (store.log.shortage !== undefined) throw store.log.shortage
    }
    const derivation = Derivation.find(store.engine)
    if (derivation !== undefined) await finishDrops(derivation)
    return database
  } catch (error) {
    await store.abandon().catch(() => {})
    throw error
  }
}
