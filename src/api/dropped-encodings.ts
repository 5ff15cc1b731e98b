/** A drop forgets a table's encodings while its past can still be read. The drop's mark keeps them for that. */
import { Derivation } from '../derived/derivation.js'
import { encodingsUntilDrop } from '../derived/table-drop.js'
import type { Engine } from '../mvcc/engine.js'
import { type Encodings, ROOT_KEYSPACE, Settings } from '../mvcc/settings.js'
import { KeyspaceCodec, tablePrefix } from './keyspace-codec.js'
import type { KeyspaceOptions } from './option-types.js'

/** Throws if the codec would misread the rows that its table had at `ts`. */
export function assertReadsAt(engine: Engine, codec: KeyspaceCodec, ts: number): void {
  const dropped = droppedAfter(engine, codec.encodings.keyspace, ts)
  if (dropped !== undefined) new Settings(0, [dropped]).changeFor(codec.encodings)
}

/** The codec that a table's name stood for at `ts`, if the table has been dropped since. */
export function codecUntilDrop(engine: Engine, name: string, ts: number): KeyspaceCodec | undefined {
  const dropped = droppedAfter(engine, name, ts)
  if (dropped === undefined) return undefined
  const named = Object.entries(dropped).filter(([, encoding]) => encoding !== 'binary')
  return new KeyspaceCodec(engine.settings, name, Object.fromEntries(named) as KeyspaceOptions)
}

function droppedAfter(engine: Engine, keyspace: string, ts: number): Encodings | undefined {
  const derivation = Derivation.find(engine)
  if (derivation === undefined || derivation.catalog.drops.size === 0 || keyspace === ROOT_KEYSPACE)
    return undefined
  const encodings = encodingsUntilDrop(derivation, tablePrefix(keyspace), ts)
  return encodings && { keyspace, ...encodings }
}
