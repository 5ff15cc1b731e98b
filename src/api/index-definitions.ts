/** `createIndex`, `dropIndex` and `indexes`. */
import { Derivation } from '../derived/derivation.js'
import { Duplicates, declareIndex, markDropped, settleIndex } from '../derived/index-life.js'
import type { IndexDefinition, StoredIndex } from '../derived/stored-index.js'
import { invalidArgument, MvccError } from '../errors.js'
import type { Engine } from '../mvcc/engine.js'
import { ALL_KEYS } from '../mvcc/key-range.js'
import { type Encodings, ROOT_KEYSPACE } from '../mvcc/settings.js'
import { conflictError } from './conflicts.js'
import { FirstWrites } from './first-writes.js'
import type { IndexInfo, IndexOptions } from './index-types.js'
import { type KeyspaceCodec, rowsOf } from './keyspace-codec.js'
import { checkOptions, INDEX_RULES, show, wrongArgument } from './options.js'

const MAX_NAME_LENGTH = 255
const MAX_PATHS = 32
const MAX_PATH_LENGTH = 1024

export interface IndexShape extends Required<IndexOptions> {
  readonly name: string
}

export async function createIndex(
  engine: Engine,
  codec: KeyspaceCodec,
  name: string,
  options: IndexOptions,
): Promise<void> {
  const shape = checkIndex(name, options)
  engine.assertOpen()
  const { keyspace } = codec.encodings
  const find = (): StoredIndex | undefined => Derivation.find(engine)?.catalog.index(keyspace, name)
  const declared = find() === undefined ? declare(engine, codec, shape) : undefined
  const { key, record } = find() as StoredIndex
  const stored = { on: record.on, unique: record.unique, multi: record.multi }
  if (JSON.stringify({ name, ...stored }) !== JSON.stringify(shape)) {
    throw invalidArgument(
      `The index ${show(name)} exists as ${JSON.stringify(stored)}. Drop it first, or choose another name.`,
    )
  }
  try {
    await Promise.all([declared, settleIndex(Derivation.of(engine), key)])
  } catch (error) {
    if (!(error instanceof Duplicates)) throw error
    throw conflictError(error.conflicts, [codec], undefined, 'The index was not created.')
  }
  if (find()?.key !== key)
    throw new MvccError('MVCC_NOT_FOUND', `The index ${show(name)} was dropped while it was being built.`)
}

export async function dropIndex(engine: Engine, codec: KeyspaceCodec, name: string): Promise<boolean> {
  checkName(name)
  engine.assertOpen()
  const derivation = Derivation.find(engine)
  const index = derivation?.catalog.index(codec.encodings.keyspace, name)
  if (derivation === undefined || index === undefined) {
    // A drop that is pending may yet be lost.
    await engine.pending.outcomeOf(engine.pending.orderedTs)
    return false
  }
  const batch = derivation.newBatch()
  markDropped(batch, index)
  await Promise.all([derivation.commit(batch.finish()), settleIndex(derivation, index.key)])
  return true
}

export function listIndexes(engine: Engine, codec: KeyspaceCodec): IndexInfo[] {
  engine.assertOpen()
  const indexes = Derivation.find(engine)?.catalog.indexesOf(codec.encodings.keyspace) ?? []
  return indexes
    .map(({ record: { name, on, unique, multi }, isReady, ts }): IndexInfo => {
      const state = isReady && ts <= engine.durableTs ? 'ready' : 'building'
      return { name, on: typeof on === 'string' ? on : [...on], unique, multi, state }
    })
    .sort((a, b) => (a.name < b.name ? -1 : 1))
}

/** Index keys come from the stored bytes, so the commit also fixes the keyspace's value encoding. */
function declare(engine: Engine, { encodings }: KeyspaceCodec, shape: IndexShape): Promise<number> {
  const used = [encodings]
  const changes = new FirstWrites(engine, used).changes()
  const definition = defineIndex(
    shape,
    encodings,
    changes.at(0) ?? engine.settings.encodingsOf(encodings.keyspace),
  )
  const derivation = Derivation.of(engine)
  derivation.catalog.assertNotDropping(definition.rows.low)
  return declareIndex(derivation, definition, { used, changes: () => changes })
}

/** `used` are the encodings of whoever declares the index, and `fixed` those that the store has from then on. */
export function defineIndex(
  shape: IndexShape,
  used: Encodings,
  fixed: Encodings | undefined,
): IndexDefinition {
  const { keyspace } = used
  const valueEncoding = fixed?.valueEncoding ?? 'binary'
  if (valueEncoding !== 'msgpack' && valueEncoding !== 'json') {
    throw invalidArgument(
      valueEncoding === 'binary'
        ? "An index needs to know how to read the rows. Name the valueEncoding, 'msgpack' or 'json'."
        : `An index needs the valueEncoding 'msgpack' or 'json', not ${show(valueEncoding)}.`,
    )
  }
  // Only a root whose keys are binary for everyone has keys that start as a table's do.
  const isAllKeys =
    keyspace === ROOT_KEYSPACE && used.keyEncoding === 'binary' && fixed?.keyEncoding === 'binary'
  return { ...shape, keyspace, valueEncoding, rows: isAllKeys ? ALL_KEYS : rowsOf(keyspace) }
}

function checkName(name: unknown): void {
  if (typeof name !== 'string' || name === '' || name.length > MAX_NAME_LENGTH)
    throw wrongArgument("An index's name", `a string of 1 to ${MAX_NAME_LENGTH} characters`, name)
}

export function checkIndex(name: string, options: IndexOptions): IndexShape {
  checkName(name)
  const { on: given, unique = false, multi = false } = checkOptions(options, INDEX_RULES, 'createIndex')
  const on: unknown = Array.isArray(given) ? given.slice(0, MAX_PATHS + 1) : given
  const paths: unknown[] = Array.isArray(on) ? [...on] : [on]
  if (paths.length === 0 || paths.length > MAX_PATHS || !paths.every(isPath))
    throw wrongArgument('on', `a path such as 'address.city', or an array of 1 to ${MAX_PATHS} paths`, given)
  if (multi && typeof on !== 'string')
    throw invalidArgument('An index with multi takes one path, not an array.')
  return { name, on: typeof on === 'string' ? on : paths, unique, multi }
}

function isPath(path: unknown): path is string {
  return typeof path === 'string' && path.length <= MAX_PATH_LENGTH && !path.split('.').includes('')
}
