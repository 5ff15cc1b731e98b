import { type ErrorCode, MvccError } from '../errors.js'

/** The failures that Level has a code for. The others, such as a limit or a constraint, keep ours. */
const LEVEL_CODES: Partial<Record<ErrorCode, string>> = {
  MVCC_CLOSED: 'LEVEL_DATABASE_NOT_OPEN',
  MVCC_CORRUPTION: 'LEVEL_CORRUPTION',
  MVCC_IO: 'LEVEL_IO_ERROR',
  MVCC_LOCKED: 'LEVEL_LOCKED',
}

/** Throws `error` as Level code expects it, with the store's own as its cause. */
export function rethrowForLevel(error: unknown): never {
  if (!(error instanceof MvccError)) throw error
  const code = LEVEL_CODES[error.code]
  throw code === undefined ? error : Object.assign(new Error(error.message, { cause: error }), { code })
}

export function notOpen(): Error {
  const message = 'The database is not open. Await its open() first.'
  return Object.assign(new Error(message), { code: 'LEVEL_DATABASE_NOT_OPEN' })
}

export function notClosed(cause: unknown): Error {
  const error = new Error('The database is closed, but its close failed. See the cause.', { cause })
  return Object.assign(error, { code: 'LEVEL_DATABASE_NOT_CLOSED' })
}

export function aborted(cause: unknown): Error {
  const error = new Error("The iterator's signal was aborted.", { cause })
  return Object.assign(error, { name: 'AbortError', code: 'LEVEL_ABORTED' })
}
