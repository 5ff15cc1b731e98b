import { types } from 'node:util'
import { MvccError, messageOf } from '../errors.js'
import { invalidValue } from './failures.js'

/**
 * Runs a function of the user's codec or schema, which `subject` names. It may call the store, and the store's own
 * errors pass through, so that damage or a conflict is not taken for a bad value.
 */
export function runUserCode<Argument>(
  subject: string,
  run: (argument: Argument) => unknown,
  argument: Argument,
): unknown {
  let result: unknown
  try {
    result = run(argument)
  } catch (cause) {
    if (types.isNativeError(cause) && cause instanceof MvccError) throw cause
    throw new MvccError('MVCC_INVALID_VALUE', `${subject} threw: ${messageOf(cause)}`, { cause })
  }
  if (!types.isPromise(result)) return result
  // Its outcome no longer matters, and must not end the process as an unhandled rejection.
  result.then(undefined, () => {})
  throw invalidValue(`${subject} returned a promise. It must answer synchronously.`)
}
