import { toBuffer } from '../bytes.js'
import { type Conflict, ConflictError, messageOf } from '../errors.js'
import { contains } from '../mvcc/key-range.js'
import { ROOT_KEYSPACE } from '../mvcc/settings.js'
import { tablePrefixOf } from '../mvcc/table-prefix.js'
import type { KeyConflict, RawConflict } from '../mvcc/transactions/validation.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import { show } from './options.js'

/** Says that every attempt of a `transaction()` lost to a plain `put` or `delete`. */
export interface PlainLosses {
  readonly attempts: number
  readonly last: KeyConflict
}

/** Names each conflict's key as the last of `codecs` for its table would, or else the root's. */
export function decodeConflicts(
  conflicts: readonly RawConflict[],
  codecs: readonly KeyspaceCodec[],
): Conflict[] {
  const byPrefix = new Map(codecs.map((codec) => [codec.extent.low, codec]))
  return conflicts.map((conflict) => {
    if (conflict.type === 'constraint') return { type: conflict.type, constraint: conflict.constraint }
    const { type, conflictingTs } = conflict
    const codec = [tablePrefixOf(conflict.key) ?? '', '']
      .map((prefix) => byPrefix.get(prefix))
      .find((each) => each !== undefined && contains(each.extent, conflict.key))
    const table = codec?.encodings.keyspace ?? ROOT_KEYSPACE
    let key: unknown
    try {
      key = codec?.decodeKey(conflict.key)
    } catch {
      // A key written through the binary view may not decode, and the conflict stands all the same.
    }
    key ??= toBuffer(conflict.key)
    return table === ROOT_KEYSPACE ? { type, key, conflictingTs } : { type, table, key, conflictingTs }
  })
}

export function conflictError(
  conflicts: readonly RawConflict[],
  codecs: readonly KeyspaceCodec[],
  plainLosses?: PlainLosses,
): ConflictError {
  const decoded = decodeConflicts(conflicts, codecs)
  const [first] = conflicts
  const others = conflicts.length > 1 ? ` (and ${conflicts.length - 1} more)` : ''
  if (first.type === 'constraint') {
    const detail = first.cause === undefined ? '' : `: ${messageOf(first.cause)}`
    const message = `The commit breaks the constraint ${show(first.constraint)}${detail}${others}. Nothing was written.`
    return new ConflictError(message, decoded, { cause: first.cause })
  }
  const what = `A ${first.type} conflict on ${placeOf(decoded[0])} with commit ${first.conflictingTs}${others}.`
  const why =
    plainLosses === undefined
      ? 'Nothing was written through this transaction; run it again.'
      : explain(plainLosses.attempts, decoded[conflicts.indexOf(plainLosses.last)])
  return new ConflictError(`${what} ${why}`, decoded)
}

function placeOf({ key, table }: Conflict): string {
  return `key ${show(key)}${table === undefined ? '' : ` of table ${show(table)}`}`
}

function explain(attempts: number, last: Conflict): string {
  const lost =
    attempts === 1
      ? 'Its one attempt lost to a plain put or delete'
      : `All ${attempts} attempts lost to a plain put or delete, the last to one`
  const [plain, meant] = last.table === undefined ? ['db', 'tx'] : ['table', 'tx.table(table)']
  return (
    `${lost} of ${placeOf(last)}. The likely cause is ${plain}.put or ${plain}.delete inside the callback: ` +
    `write through ${meant} there. Those plain writes are commits of their own, and they stand. ` +
    'Only the writes made through tx were discarded.'
  )
}
