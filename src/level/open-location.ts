/** Opens a store by Level's rules. */
import { openWithStore } from '../api/open.js'
import { OPEN_RULES, readOption } from '../api/options.js'
import { toBytes } from '../bytes.js'
import { codeOf, invalidArgument, ioError, MvccError } from '../errors.js'
import { findManifest, resolveDirectory } from '../recovery/directory.js'
import { defaultEnvironment } from '../storage/environment.js'
import { MANIFEST_FILE } from '../storage/format.js'
import type { ByteDatabase, OpenOptions } from './types.js'
import { Writer } from './writer.js'

export interface OpenLocation {
  readonly database: ByteDatabase
  readonly writer: Writer
  /** A program can close `database` behind Level's back. */
  isClosed(): boolean
  /** The bytes of the keys and values from `start` up to `end`. */
  sizeOf(start: Uint8Array, end: Uint8Array): number
}

const OPTION_NAMES = [...Object.keys(OPEN_RULES), 'cacheSize', 'errorIfExists']

/** abstract-level spreads options, which would drop the inherited ones, and so those that a class has as getters. */
export function ownOptions<Options extends object>(options: Options | undefined): Options {
  if (typeof options !== 'object' || options === null) return {} as Options
  const own = { ...options }
  for (const name of OPTION_NAMES) {
    const value = Object.hasOwn(own, name) ? undefined : readOption(options, name, 'MvccLevel')
    if (value !== undefined) Object.assign(own, { [name]: value })
  }
  return own
}

/** Options that the store does not know are passed over, as in Level: hooks and modules add their own. */
export async function openLocation(location: string, options: OpenOptions): Promise<OpenLocation> {
  const { disk } = defaultEnvironment
  try {
    const directory = await resolveDirectory(disk, location)
    if (await holdsLevelDb(directory)) {
      throw invalidArgument(
        `${directory} holds a LevelDB, which mvccdb cannot open in place. Copy it into a new store with ` +
          '"npx mvccctl import --from-level OLD_DIRECTORY NEW_DIRECTORY", and open that.',
      )
    }
    if (options.errorIfExists && (await findManifest(disk, directory))?.state === 'ready') {
      throw invalidArgument(`A store exists at ${directory}, and errorIfExists is true. Choose a new path.`)
    }
    const { database, store } = await openWithStore<Uint8Array, Uint8Array>(defaultEnvironment, location, {
      keyEncoding: 'binary',
      valueEncoding: 'binary',
      createIfMissing: options.createIfMissing,
      blocking: options.blocking,
      cacheBytes: options.cacheBytes ?? options.cacheSize,
      checkpointBytes: options.checkpointBytes,
      durability: options.durability,
      isolation: options.isolation,
      lockTimeoutMs: options.lockTimeoutMs,
      maxTransactionMs: options.maxTransactionMs,
      preload: options.preload,
      retain: options.retain,
    })
    const { engine } = store
    const sizeOf = (start: Uint8Array, end: Uint8Array): number => {
      engine.assertOpen()
      return engine.store.at(engine.durableTs).tally({ low: toBytes(start), high: toBytes(end) }).bytes
    }
    return { database, writer: new Writer(database, store), isClosed: () => engine.isClosed, sizeOf }
  } catch (error) {
    if (codeOf(error) !== 'MVCC_NOT_FOUND') throw ioError(`open the store at ${location}`, error)
    // Level has no code for this, so programs look for "does not exist".
    throw new MvccError(
      'MVCC_NOT_FOUND',
      `The store at ${location} does not exist, and createIfMissing is false.`,
    )
  }
}

async function holdsLevelDb(directory: string): Promise<boolean> {
  // The open itself reports a directory that cannot be listed.
  const names = (await defaultEnvironment.disk.list(directory).catch(() => undefined)) ?? []
  return names.includes('CURRENT') && !names.includes(MANIFEST_FILE)
}
