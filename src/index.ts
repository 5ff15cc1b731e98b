export { load, open } from './api/entry-points.js'
export type {
  ChangesOptions,
  Isolation,
  Key,
  KeyEncoding,
  LoadOptions,
  OpenOptions,
  Range,
  RunOptions,
  TableOptions,
  TransactionOptions,
  Tuple,
  ValueEncoding,
} from './api/option-types.js'
export { salvage, verify } from './api/repair.js'
export type {
  ChangeSet,
  CommitResult,
  ConstraintReader,
  Database,
  Entry,
  HistoryEntry,
  Keyspace,
  Reader,
  ReadOnlyTransaction,
  Savepoint,
  Stats,
  Table,
  Transaction,
  TransactionReader,
  TransactionStatus,
  TransactionTable,
} from './api/types.js'
export { type Conflict, ConflictError, type ConflictType, type ErrorCode, MvccError } from './errors.js'
export type { LostCommits, LostRange, SalvageOptions, SalvageReport } from './recovery/salvage/report.js'
export type { Problem, VerifyReport } from './recovery/verify/report.js'
