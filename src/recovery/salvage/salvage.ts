/**
 * Copies what can be trusted of a damaged store into a new one. It only reads files, and never through LevelDB.
 *
 *   carve pages -> choose a root -> add the log, up to its first gap -> find the holes in the trees -> copy -> index
 *
 * A lost page costs a range of keys. A lost frame costs the commits from there on. No entry of an index is copied.
 */
import { sep } from 'node:path'
import { type Bytes, toBuffer } from '../../bytes.js'
import { invalidArgument, ioError, MvccError } from '../../errors.js'
import { MAX_TIMESTAMP } from '../../limits.js'
import { sortIndexEntries } from '../../mvcc/history/commit-index.js'
import { ALL_KEYS } from '../../mvcc/key-range.js'
import { finish } from '../../mvcc/steps.js'
import type { Environment } from '../../storage/environment.js'
import { readLog } from '../../storage/log/log-reader.js'
import { nodeDisk } from '../../storage/node-disk.js'
import { Pacer } from '../../storage/pacer.js'
import type { StoreFacts } from '../../storage/pages/page-format.js'
import { buildStore } from '../create.js'
import { resolveDirectory, unfinishedStore } from '../directory.js'
import { assertNotLive, whileNotLive } from '../offline.js'
import type { StoreBuilder } from '../store-builder.js'
import { Findings } from '../verify/findings.js'
import { examineManifest } from '../verify/subject.js'
import { type Base, chooseBase, newerBase, newestOracleTs } from './base.js'
import { CarvedPages } from './carved-pages.js'
import { type Rebuilt, rebuildIndexes } from './index-rebuild.js'
import { readSpan } from './raw-files.js'
import type { LostRange, SalvageReport } from './report.js'
import { SalvagedCatalog } from './salvaged-catalog.js'
import { isExpiryHistoryLost, SalvagedDeadlines } from './salvaged-deadlines.js'
import { withSuccessors } from './salvaged-layers.js'
import { SalvagedLog } from './salvaged-log.js'
import type { Hole } from './salvaged-tree.js'
import { type SalvagedTrees, surveyTrees } from './salvaged-trees.js'

/** How far the oracle jumps when timestamps may have been given of which no trace is left. */
const UNSEEN_TIMESTAMPS = 2 ** 30

interface Remains {
  readonly base: Base
  readonly log: SalvagedLog
  readonly trees: SalvagedTrees
  readonly catalog: SalvagedCatalog
  readonly findings: Findings
  readonly seenTs: number
  readonly bestEffort: boolean
}

interface Copied {
  readonly versions: number
  readonly lostDeadlines: readonly Hole[]
}

/** `environment` is that of the new store. */
export async function salvageStore(
  environment: Environment,
  from: unknown,
  to: unknown,
  bestEffort: boolean,
): Promise<SalvageReport> {
  try {
    const source = await resolveDirectory(nodeDisk, from)
    const target = await resolveDirectory(environment.disk, to)
    if (`${target}${sep}`.startsWith(source + sep)) {
      throw invalidArgument(`Salvage never changes the store at ${source}. Choose a path outside it.`)
    }
    const remains = await whileNotLive(source, () => survey(environment, source, bestEffort))
    const facts = factsOf(remains, environment.now())
    let copied!: Copied
    const store = await buildStore(environment, target, async (builder) => {
      copied = await copyVersions(remains, builder, environment)
      await copyCommitIndex(remains, facts, builder)
      assertNotLive(source)
      return facts
    })
    const { indexes } = remains.catalog
    if (indexes.length > 0)
      return reportOf(remains, facts, { ...copied, ...(await rebuildIndexes(environment, store, indexes)) })
    await store.lock.release()
    return reportOf(remains, facts, { ...copied, lostIndexes: [], lastTs: facts.lastTs })
  } catch (error) {
    throw ioError('salvage the store', error)
  }
}

async function survey(environment: Environment, directory: string, bestEffort: boolean): Promise<Remains> {
  const findings = new Findings()
  const manifest = await examineManifest(directory, findings)
  if (manifest?.state === 'loading') throw unfinishedStore(directory)
  const carved = await CarvedPages.scan(directory, manifest?.storeId, findings)
  const { storeId } = carved
  if (storeId === undefined) {
    const message = `Nothing in ${directory} can be read: no manifest, page or log. Restore a backup.`
    throw new MvccError('MVCC_CORRUPTION', message, { file: directory })
  }
  const disk = { ...nodeDisk, readFile: async (file: string) => readSpan(file) }
  const logAfter = (start: Base, into: Findings): Promise<SalvagedLog> => {
    const extent = start.log === 'assumed' ? { storeId } : (manifest ?? { storeId })
    return SalvagedLog.read(start, readLog(disk, directory, extent), into, bestEffort)
  }

  let base = chooseBase(carved, manifest, { bestEffort, now: environment.now() }, findings)
  let log = await logAfter(base, findings)
  const reachedTs = log.lost.at(0)?.afterTs ?? log.lastCommit.ts
  const newer = base.origin === 'read' ? newerBase(carved, directory, reachedTs, findings) : undefined
  if (newer !== undefined) {
    base = newer
    log = await logAfter(newer, new Findings())
  }
  const trees = await surveyTrees(carved, base, log, {
    bestEffort,
    findings,
    pacer: new Pacer(environment.sliceMs),
  })
  const catalog = new SalvagedCatalog(trees.derived, bestEffort, findings)
  return {
    base,
    log,
    trees,
    catalog,
    findings,
    seenTs: Math.max(log.seenTs, newestOracleTs(carved)),
    bestEffort,
  }
}

/** The floor rises until every snapshot and feed position above it means what it meant in the source. */
function factsOf({ base, log, trees, seenTs }: Remains, now: number): StoreFacts {
  const { retention } = base.root
  const isOrderKnown = base.origin === 'read' && log.lost.length === 0
  const lastTs = isOrderKnown
    ? seenTs
    : seenTs + Math.min(UNSEEN_TIMESTAMPS, Math.floor((MAX_TIMESTAMP - seenTs) / 2))
  const floor = Math.max(
    retention.floor,
    trees.indexedAfterTs,
    trees.rows.holes.length > 0 || isExpiryHistoryLost(trees.derived) ? log.lastCommit.ts : 0,
    isOrderKnown ? 0 : lastTs,
  )
  return {
    lastTs,
    lastCommit: log.lastCommit,
    // Versions below the floor are as old as `createdAt`, so a timed `retain` keeps them for one more period.
    retention: floor > retention.floor ? { ...retention, floor, createdAt: now } : retention,
    retain: log.settings.retain,
    encodings: log.settings.encodings,
  }
}

async function copyVersions(
  { log, trees, catalog, bestEffort }: Remains,
  builder: StoreBuilder,
  { now, sliceMs }: Environment,
): Promise<Copied> {
  const deadlines = new SalvagedDeadlines(trees.derived, catalog, (entry) => builder.addDerived(entry))
  await new Pacer(sliceMs).run(deadlines.readQueue())
  let versions = 0
  for (const [version, successorTs] of withSuccessors(trees.rows.versions(ALL_KEYS, bestEffort))) {
    builder.addVersion(version)
    catalog.see(version)
    deadlines.follow(version, successorTs === Infinity)
    versions++
    if (builder.shouldPause) await builder.pause()
  }
  for (const entries of [catalog.entries(), deadlines.clock(log.lastCommit, now())]) {
    for (const entry of entries) {
      builder.addDerived(entry)
      if (builder.shouldPause) await builder.pause()
    }
  }
  return { versions, lostDeadlines: deadlines.lost }
}

async function copyCommitIndex(
  { log, trees }: Remains,
  { retention: { floor } }: StoreFacts,
  builder: StoreBuilder,
): Promise<void> {
  const stored = trees.commitEntries()
  for (const entries of [
    { next: () => stored.next().value },
    finish(sortIndexEntries(log.memtable.entries, floor)),
  ]) {
    for (let entry = entries.next(); entry !== undefined; entry = entries.next()) {
      if (entry.ts > floor) builder.addIndexEntry(entry)
      if (builder.shouldPause) await builder.pause()
    }
  }
}

function reportOf(
  { log, trees, catalog, findings }: Remains,
  { retention }: StoreFacts,
  { versions, lastTs, lostDeadlines, lostIndexes }: Copied & Rebuilt,
): SalvageReport {
  const lostRanges = trees.rows.holes.map(rangeOf)
  if (log.skippedCommits > 0) {
    findings.note(
      `Sound commits that follow a lost one were left out: ${log.skippedCommits}. A best-effort salvage keeps them.`,
    )
  }
  return {
    complete:
      [lostRanges, log.lost, lostDeadlines, lostIndexes].every(({ length }) => length === 0) &&
      !catalog.mayBePartial,
    lostRanges,
    lostCommits: log.lost,
    ...(lostDeadlines.length > 0 && { lostDeadlines: lostDeadlines.map(rangeOf) }),
    ...(lostIndexes.length > 0 && { lostIndexes }),
    ...(catalog.mayBePartial && { lostDefinitions: true }),
    problems: findings.problems,
    notes: findings.notes,
    versions,
    oldestTs: Math.max(retention.horizon, retention.floor),
    nextTs: lastTs + 1,
  }
}

function rangeOf({ first, last }: Hole): LostRange {
  const bytesOf = (key: Bytes): Uint8Array => new Uint8Array(toBuffer(key))
  return { gte: bytesOf(first), ...(last !== undefined && { lte: bytesOf(last) }) }
}
