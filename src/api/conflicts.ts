import { type Bytes, toBuffer } from '../bytes.js'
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
  const decodeRow = (row: Bytes): Pick<Conflict, 'table' | 'key'> => {
    const codec = [tablePrefixOf(row) ?? '', '']
      .map((prefix) => byPrefix.get(prefix))
      .find((each) => each !== undefined && contains(each.extent, row))
    const table = codec?.encodings.keyspace ?? ROOT_KEYSPACE
    let key: unknown
    try {
      key = codec?.decodeKey(row)
    } catch {
      // A key written through the binary view may not decode, and the conflict stands all the same.
    }
    key ??= toBuffer(row)
    return table === ROOT_KEYSPACE ? { key } : { table, key }
  }
  return conflicts.map((conflict): Conflict => {
    if (conflict.type !== 'constraint')
      return { type: conflict.type, ...decodeRow(conflict.key), conflictingTs: conflict.conflictingTs }
    const { type, constraint, duplicate } = conflict
    return {
      type,
      constraint,
      ...(duplicate && { ...decodeRow(duplicate.row), indexKey: duplicate.indexKey }),
    }
  })
}

export function conflictError(
  conflicts: readonly RawConflict[],
  codecs: readonly KeyspaceCodec[],
  plainLosses?: PlainLosses,
  outcome = 'Nothing was written.',
): ConflictError {
  const decoded = decodeConflicts(conflicts, codecs)
  const [first] = conflicts
  const others = conflicts.length > 1 ? ` (and ${conflicts.length - 1} more)` : ''
  if (first.type === 'constraint' && first.duplicate !== undefined) {
    const { duplicate } = first
    const [holder] = decodeConflicts(
      [{ ...first, duplicate: { ...duplicate, row: duplicate.holder } }],
      codecs,
    )
    const message =
      `The unique index ${show(first.constraint)} already has ${show(duplicate.indexKey)} for key ` +
      `${show(holder.key)}, so ${placeOf(decoded[0])} cannot have it too${others}. ${outcome}`
    return new ConflictError(message, decoded)
  }
  if (first.type === 'constraint') {
    const detail = first.cause === undefined ? '' : `: ${messageOf(first.cause)}`
    const message = `The commit breaks the constraint ${show(first.constraint)}${detail}${others}. ${outcome}`
    return new ConflictError(message, decoded, { cause: first.cause })
  }
  const rival = first.hasExpired ? 'its deadline' : `commit ${first.conflictingTs}`
  const what = `A ${first.type} conflict on ${placeOf(decoded[0])} with ${rival}${others}.`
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
