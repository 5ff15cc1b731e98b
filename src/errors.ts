export type ErrorCode =
  | 'MVCC_CONFLICT'
  | 'MVCC_CONSTRAINT'
  | 'MVCC_TRANSACTION_CLOSED'
  | 'MVCC_READ_ONLY'
  | 'MVCC_CLOSED'
  | 'MVCC_LOCKED'
  | 'MVCC_NOT_FOUND'
  | 'MVCC_CORRUPTION'
  | 'MVCC_IO'
  | 'MVCC_UNSUPPORTED_FORMAT'
  | 'MVCC_INVALID_DUMP'
  | 'MVCC_INVALID_KEY'
  | 'MVCC_INVALID_VALUE'
  | 'MVCC_INVALID_ARGUMENT'
  | 'MVCC_LIMIT'
  | 'MVCC_SNAPSHOT_TOO_OLD'

/** One reason for which a schema refused a value. */
export interface SchemaIssue {
  /** The properties and indexes that lead to the fault. Empty for the value as a whole. */
  path: PropertyKey[]
  message: string
}

export interface ErrorDetails {
  issues?: SchemaIssue[]
  cause?: unknown
  file?: string
  offset?: number
}

/** Every error of the store. Match on `code`; messages may change. */
export class MvccError extends Error {
  override readonly name: string = 'MvccError'
  readonly code: ErrorCode
  /** Whether running the same transaction again can succeed. */
  readonly retryable: boolean
  /** The damaged file, for `MVCC_CORRUPTION`. For `MVCC_IO`, what was taken from under an open store. */
  declare readonly file?: string
  /** Where in the file or dump the fault is, when that is known. */
  declare readonly offset?: number
  /** For `MVCC_INVALID_VALUE`, if a schema refused the value. */
  declare readonly issues?: SchemaIssue[]

  constructor(code: ErrorCode, message: string, { cause, file, offset, issues }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.retryable = code === 'MVCC_CONFLICT'
    if (file !== undefined) this.file = file
    if (offset !== undefined) this.offset = offset
    if (issues !== undefined) this.issues = issues
  }
}

export type ConflictType = 'write-write' | 'phantom' | 'read-write' | 'constraint'

export interface Conflict<K = unknown> {
  type: ConflictType
  /** The decoded key. In a table it has that table's key type. */
  key?: K
  table?: string
  /** The newest commit that wrote the key. */
  conflictingTs?: number
  /** A constraint's name, or a unique index's. */
  constraint?: string
  /** For a unique index: the key that two rows wanted. `key` is the row that came second. */
  indexKey?: unknown
}

/** A commit that validation refused. The transaction is already aborted. */
export class ConflictError extends MvccError {
  override readonly name: string = 'ConflictError'
  readonly reason: ConflictType
  readonly conflicts: Conflict[]

  constructor(message: string, conflicts: Conflict[], details?: ErrorDetails) {
    const reason = conflicts[0]?.type ?? 'write-write'
    super(reason === 'constraint' ? 'MVCC_CONSTRAINT' : 'MVCC_CONFLICT', message, details)
    this.reason = reason
    this.conflicts = conflicts
  }
}

export function invalidArgument(message: string): MvccError {
  return new MvccError('MVCC_INVALID_ARGUMENT', message)
}

export function corruption(file: string, problem: string, details: ErrorDetails = {}): MvccError {
  const place = details.offset === undefined ? file : `${file} at offset ${details.offset}`
  return new MvccError(
    'MVCC_CORRUPTION',
    `${place} is damaged: ${problem}. Restore a backup, or run "mvccctl salvage" to copy out what is sound.`,
    { ...details, file },
  )
}

/** Wraps a system error. Our own errors pass through, so the first diagnosis stands. */
export function ioError(action: string, cause: unknown): MvccError {
  if (cause instanceof MvccError) return cause
  return new MvccError('MVCC_IO', `Could not ${action}: ${messageOf(cause)}`, { cause })
}

/** Never throws, whatever a user's code has thrown. */
export function messageOf(error: unknown): string {
  try {
    return String(error instanceof Error ? error.message : error)
  } catch {
    return 'an object that cannot be shown as text'
  }
}

/** The `code` of a system or library error, such as `ENOENT`. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code
}
