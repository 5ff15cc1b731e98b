import { MvccError } from '../../errors.js'
import { type Encodings, Settings } from '../../mvcc/settings.js'
import type { CommitStamp } from '../../mvcc/version.js'
import type { Commit } from '../../mvcc/versions/memtable/entries.js'
import { Memtable } from '../../mvcc/versions/memtable/memtable.js'
import type { LogStep } from '../../storage/log/log-reader.js'
import { isCommit, type LogRecord } from '../../storage/log/record.js'
import type { Findings } from '../verify/findings.js'
import type { Base } from './base.js'
import type { LostCommits } from './report.js'

/** The commits that a salvage adds to its base, and the gaps among them. */
export class SalvagedLog {
  readonly memtable = new Memtable()
  readonly derivedMemtable = new Memtable()
  readonly settings: Settings
  readonly lost: LostCommits[] = []
  lastCommit: CommitStamp
  /** The highest timestamp that anything gives or reserves, kept or not. */
  seenTs: number
  /** Sound commits that were left out because they follow a gap. */
  skippedCommits = 0
  readonly #bestEffort: boolean
  /** Every commit up to here is accounted for. */
  #knownTs: number
  /** What lies between `#knownTs` and the next commit. */
  #between: 'nothing' | 'doubt' | 'gap'

  private constructor({ root, log, laterCommitTs }: Base, bestEffort: boolean) {
    this.settings = new Settings(root.retain, root.encodings)
    this.lastCommit = root.lastCommit
    this.seenTs = Math.max(root.lastTs, laterCommitTs)
    this.#bestEffort = bestEffort
    this.#knownTs = root.lastTs
    this.#between = ({ follows: 'nothing', assumed: 'doubt', apart: 'gap' } as const)[log]
  }

  static async read(
    base: Base,
    segments: AsyncIterable<Iterable<LogStep>>,
    findings: Findings,
    bestEffort: boolean,
  ): Promise<SalvagedLog> {
    const log = new SalvagedLog(base, bestEffort)
    for await (const steps of segments) {
      for (const step of steps) {
        findings.addLogStep(step)
        if (step.kind === 'damage' && step.isGap) log.#between = 'gap'
        for (const record of 'records' in step ? step.records : []) {
          log.#see(record)
          if (step.kind === 'records') log.#take(record)
        }
      }
    }
    // Only a manifest can say that the last segment there is, is the last there was.
    const isWhole =
      log.#between === 'nothing' && base.log === 'follows' && base.laterCommitTs <= log.lastCommit.ts
    if (!isWhole) log.lost.push({ afterTs: log.lastCommit.ts })
    return log
  }

  #see(record: LogRecord): void {
    if (isCommit(record)) this.seenTs = Math.max(this.seenTs, record.ts)
    else if ('reservedTs' in record) this.seenTs = Math.max(this.seenTs, record.reservedTs)
  }

  #take(record: LogRecord): void {
    if (isCommit(record)) this.#takeCommit(record)
    else if ('keyspace' in record && this.#between === 'gap' && !this.#bestEffort) this.#addEncodings(record)
    else if ('retain' in record || 'keyspace' in record) this.settings.apply(record)
  }

  /** The commits that are left out may have dropped a table that is kept, and given its name other encodings. */
  #addEncodings(encodings: Encodings): void {
    try {
      const change = this.settings.changeFor(encodings)
      if (change !== undefined) this.settings.apply(change)
    } catch (error) {
      if (!(error instanceof MvccError)) throw error
    }
  }

  #takeCommit(commit: Commit): void {
    // A gap with no timestamp in it took no commit.
    if (commit.ts <= this.#knownTs + 1) this.#between = 'nothing'
    if (commit.ts <= this.lastCommit.ts) return
    if (this.#between === 'gap' && !this.#bestEffort) {
      this.skippedCommits++
      return
    }
    if (this.#between !== 'nothing') this.lost.push({ afterTs: this.lastCommit.ts, beforeTs: commit.ts })
    this.#between = 'nothing'
    this.lastCommit = { ts: commit.ts, time: Math.max(commit.time, this.lastCommit.time) }
    this.memtable.entries.copyFrom(commit.entries, commit.from, commit.to, commit.ts, commit.time)
    const { derived } = commit
    if (derived !== undefined)
      this.derivedMemtable.entries.copyFrom(derived.entries, derived.from, derived.to, commit.ts, commit.time)
    this.#knownTs = commit.ts
  }
}
