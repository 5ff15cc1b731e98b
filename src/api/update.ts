import { isThenable } from '../mvcc/transactions/check-guard.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import type { RunOptions } from './option-types.js'
import { checkFunction, checkOptions, PUT_RULES, RUN_RULES } from './options.js'
import type { TransactionTable } from './types.js'
import type { PutOptions, UpdateOptions } from './write-types.js'

/** `db.transaction`, for a callback that gets one keyspace of the transaction. */
export type RunIn<K, V> = (
  callback: (keyspace: TransactionTable<K, V>) => unknown,
  options: RunOptions,
) => Promise<unknown>

const UPDATE_RULES = { ...PUT_RULES, retries: RUN_RULES.retries, signal: RUN_RULES.signal }

/** It is serializable, so that it never writes on the strength of a row that has since expired. */
export async function updateKey<K, V>(
  run: RunIn<K, V>,
  codec: KeyspaceCodec,
  givenKey: K,
  change: (value: V | undefined) => V | undefined | PromiseLike<V | undefined>,
  options: UpdateOptions | undefined,
): Promise<V | undefined> {
  checkFunction(change, 'The second argument of update')
  const { retries, signal, ...deadline } = checkOptions(options, UPDATE_RULES, 'update')
  // A copy, because the caller may use an array or a Buffer again before the last attempt has ended.
  const key = typeof givenKey === 'object' ? (codec.decodeKey(codec.encodeKey(givenKey)) as K) : givenKey
  const attempt = (keyspace: TransactionTable<K, V>): unknown => {
    const before = keyspace.get(key)
    const write = (value: V | undefined): V | undefined => {
      const kept: PutOptions = { expiresAt: keyspace.expiresAt(key) }
      if (value !== undefined) keyspace.put(key, value, Object.keys(deadline).length > 0 ? deadline : kept)
      else if (keyspace.has(key)) keyspace.delete(key)
      // What a schema has stored is its output.
      return codec.hasSchema ? keyspace.get(key) : value
    }
    const after = change(before)
    return isThenable(after) ? Promise.resolve(after as PromiseLike<V | undefined>).then(write) : write(after)
  }
  return (await run(attempt, { isolation: 'serializable', retries, signal })) as V | undefined
}
