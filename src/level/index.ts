export type {
  BatchOperation,
  BatchOptions,
  ChainedBatch,
  DelOptions,
  GetManyOptions,
  GetOptions,
  Iterator,
  IteratorOptions,
  KeyIterator,
  KeyIteratorOptions,
  PutOptions,
  ValueIterator,
  ValueIteratorOptions,
} from 'level'
export { MvccLevel } from './mvcc-level.js'
export type { DatabaseOptions, OpenOptions } from './types.js'
