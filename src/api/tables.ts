/** `db.tables` and `db.dropTable`. */
import { isUtf8 } from 'node:buffer'
import { type Bytes, toBuffer } from '../bytes.js'
import { Derivation } from '../derived/derivation.js'
import { dropTable, hasOnlyRemains, isBeingDropped } from '../derived/table-drop.js'
import type { Engine } from '../mvcc/engine.js'
import { keyAfter, withPrefix } from '../mvcc/key-range.js'
import { ROOT_KEYSPACE } from '../mvcc/settings.js'
import { TABLE_MARK, tablePrefixOf } from '../mvcc/table-prefix.js'
import { rowsOf, tablePrefix } from './keyspace-codec.js'
import type { TableInfo } from './types.js'
import { forgetDoubts } from './unknown-rows.js'

export function listTables(engine: Engine): TableInfo[] {
  engine.assertOpen()
  const { settings } = engine
  const derivation = Derivation.find(engine)
  const withRows = [...tablesWithRows(engine)].filter(
    (name) => !(derivation && hasOnlyRemains(derivation, tablePrefix(name))),
  )
  const names = new Set([...settings.encodings.map(({ keyspace }) => keyspace), ...withRows])
  return [...names]
    .filter(
      (name) => name !== ROOT_KEYSPACE && !(derivation && isBeingDropped(derivation, tablePrefix(name))),
    )
    .sort()
    .map((name) => {
      const { keyEncoding = 'binary', valueEncoding = 'binary' } = settings.encodingsOf(name) ?? {}
      return { name, keyEncoding, valueEncoding }
    })
}

export async function removeTable(engine: Engine, name: string): Promise<boolean> {
  const prefix = tablePrefix(name)
  engine.assertOpen()
  const { pending, settings, store } = engine
  const derivation = Derivation.find(engine)
  const exists =
    settings.encodingsOf(name) !== undefined ||
    (derivation !== undefined && isBeingDropped(derivation, prefix)) ||
    store.at(pending.orderedTs).scan(rowsOf(name), false).next() !== undefined
  await (exists ? dropTable(Derivation.of(engine), name, prefix) : pending.outcomeOf(pending.orderedTs))
  if (exists) forgetDoubts(engine)
  return exists
}

/** A table that has only been written as `'binary'` has no encodings to be known by. One read finds each. */
function* tablesWithRows({ store, durableTs }: Engine): Generator<string> {
  for (let low: Bytes | undefined = TABLE_MARK; low !== undefined; ) {
    const key: Bytes | undefined = store.at(durableTs).scan({ low, high: undefined }, false).next()?.key
    if (key === undefined) return
    const prefix = tablePrefixOf(key)
    if (prefix === undefined || prefix.length !== 2 + prefix.charCodeAt(1)) {
      low = keyAfter(key)
      continue
    }
    const name = toBuffer(prefix.slice(2))
    if (isUtf8(name)) yield name.toString()
    low = withPrefix(prefix).high
  }
}
