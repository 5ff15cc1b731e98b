/** What the layers above give an engine. */
import type { Retention } from './history/collector.js'
import type { SettingChange, Settings } from './settings.js'
import type { CommitStamp } from './version.js'
import type { Commit } from './versions/memtable/entries.js'
import type { Memtable } from './versions/memtable/memtable.js'
import type { Trees } from './versions/version-store.js'

/** Makes commits durable, in order, and reports to the engine's `pending`. */
export interface CommitSink {
  /** Throws if it can take no more. */
  assertWritable(): void
  append(record: Commit | SettingChange): void
}

/** What an engine starts from: a checkpoint, and the commits that followed it. */
export interface EngineState {
  readonly trees: Trees
  readonly memtable: Memtable
  /** The layers of the entries that follow from rows. */
  readonly derived: { readonly trees: Trees; readonly memtable: Memtable }
  readonly settings: Settings
  readonly retention: Retention
  readonly lastTs: number
  readonly lastCommit: CommitStamp
}

export interface EngineOptions {
  readonly maxTransactionMs: number
  readonly now: () => number
  readonly sliceRows: number
}
