export { load, open } from './api/entry-points.js'
export type { Index, IndexEntry, IndexInfo, IndexKey, IndexOptions, IndexRange } from './api/index-types.js'
export type {
  ChangesOptions,
  Codec,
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
export type { Stats } from './api/stats-types.js'
export type {
  Change,
  ChangeSet,
  CommitResult,
  ConstraintReader,
  Database,
  DumpOptions,
  Entry,
  HistoryEntry,
  Keyspace,
  Reader,
  ReadOnlyTransaction,
  Savepoint,
  Table,
  TableInfo,
  Transaction,
  TransactionReader,
  TransactionStatus,
  TransactionTable,
} from './api/types.js'
export type { PutOptions, UpdateOptions } from './api/write-types.js'
export {
  type Conflict,
  ConflictError,
  type ConflictType,
  type ErrorCode,
  MvccError,
  type SchemaIssue,
} from './errors.js'
export type {
  LostCommits,
  LostIndex,
  LostRange,
  SalvageOptions,
  SalvageReport,
} from './recovery/salvage/report.js'
export type { Problem, VerifyReport } from './recovery/verify/report.js'
