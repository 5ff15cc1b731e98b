/** The contents of root, index and garbage pages. Every decoder throws a plain `Error` on malformed input. */
import { type Bytes, toBuffer } from '../../bytes.js'
import { ClockNotes } from '../../mvcc/history/clock-notes.js'
import type { Retention } from '../../mvcc/history/collector.js'
import { PurgeMarks } from '../../mvcc/history/purge-marks.js'
import type { Encodings, Retain } from '../../mvcc/settings.js'
import type { CommitStamp } from '../../mvcc/version.js'
import { type AnyRef, type DataRef, type IndexRef, PageRef } from '../../mvcc/versions/tree/page-ref.js'
import { comparePlaces, hasCensus, NO_CENSUS } from '../../mvcc/versions/tree/page-summary.js'
import type { RefList } from '../../mvcc/versions/tree/ref-list.js'
import { Fields } from '../fields.js'
import type { Pack } from '../packer.js'
import { packEncodings, packRetain, readEncodings, readRetain } from '../settings-format.js'

/** All that a checkpoint records besides its trees. */
export interface StoreFacts {
  /** The oracle's counter. */
  readonly lastTs: number
  readonly lastCommit: CommitStamp
  readonly retention: Retention
  readonly retain: Retain
  readonly encodings: readonly Encodings[]
}

export interface Root extends StoreFacts {
  readonly versions: readonly IndexRef[]
  readonly commits: readonly IndexRef[]
  readonly recent: readonly IndexRef[]
  /** The main and the recent tree of the entries that follow from rows. */
  readonly derived: readonly IndexRef[]
  readonly derivedRecent: readonly IndexRef[]
}

/** Stands for `Infinity`, since no version has timestamp 0. */
const NEVER = 0

function packRef(ref: AnyRef): unknown[] {
  const [collectTs, purgeTs] = [ref.collectTs, ref.purgeTs].map((each) => (each === Infinity ? NEVER : each))
  const fields = [
    ref.id,
    ref.checksum,
    toBuffer(ref.key),
    ref.ts,
    ref.bytes,
    ref.versions,
    collectTs,
    purgeTs,
  ]
  if (hasCensus(ref)) fields.push(ref.minTs, ref.maxTs, ref.keys, ref.liveKeys, ref.liveBytes)
  if (ref.filter !== undefined) fields.push(toBuffer(ref.filter))
  return fields
}

function readRef<Content>(fields: Fields, isDerived: boolean): PageRef<Content> {
  const name = { id: fields.integer(1), checksum: fields.integer() }
  const summary = {
    key: fields.bytes(),
    ts: fields.integer(1),
    bytes: fields.integer(1),
    versions: fields.integer(1),
    collectTs: fields.integer() || Infinity,
    purgeTs: fields.integer() || Infinity,
    minTs: fields.hasMore ? fields.integer(1) : NO_CENSUS.minTs,
    maxTs: NO_CENSUS.maxTs,
    keys: NO_CENSUS.keys,
    liveKeys: NO_CENSUS.liveKeys,
    liveBytes: NO_CENSUS.liveBytes,
    filter: undefined as Bytes | undefined,
    isDerived,
  }
  if (summary.minTs !== NO_CENSUS.minTs) {
    summary.maxTs = fields.integer(summary.minTs)
    summary.keys = fields.integer()
    summary.liveKeys = fields.integer()
    summary.liveBytes = fields.integer()
    if (fields.hasMore) summary.filter = fields.bytes()
    if (summary.filter === '') throw new Error('a key filter is empty')
  }
  return new PageRef(summary, name)
}

/** Checks the order of sibling pages, and notes the limit of each. */
function ordered<Ref extends AnyRef>(refs: Ref[], parent?: IndexRef): Ref[] {
  for (const [at, ref] of refs.entries()) {
    ref.limit = refs.at(at + 1) ?? parent?.limit
    if (ref.limit !== undefined && comparePlaces(ref, ref.limit) >= 0)
      throw new Error('its pages are out of order')
  }
  return refs
}

export function encodeRoot(root: Root, pack: Pack): Buffer {
  const { horizon, purgeHorizon, floor, createdAt, purges, clockNotes } = root.retention
  const derived = [root.derived, root.derivedRecent].map((tree) => tree.map(packRef))
  return pack([
    ...[root.lastTs, root.lastCommit.ts, root.lastCommit.time],
    ...[horizon, purgeHorizon, floor, createdAt, packRetain(root.retain)],
    root.encodings.map(packEncodings),
    root.versions.map(packRef),
    root.commits.map(packRef),
    root.recent.map(packRef),
    [purges.unknownThroughTs, purges.marks.map(({ prefix, ts }) => [toBuffer(prefix), ts])],
    // After a crash, a later timestamp may be given out again.
    [
      clockNotes.standingTime,
      clockNotes.notes.map(({ ts, time }) => [Math.min(ts, root.lastCommit.ts), time]),
    ],
    ...(derived.some((tree) => tree.length > 0) ? derived : []),
  ])
}

function readStamp(fields: Fields): CommitStamp {
  return { ts: fields.integer(), time: fields.integer() }
}

function readPurges(fields: Fields): PurgeMarks {
  return new PurgeMarks(
    fields.integer(),
    fields.arrays((mark) => ({ prefix: mark.bytes(), ts: mark.integer(1) })),
  )
}

function readClockNotes(fields: Fields): ClockNotes {
  return new ClockNotes(fields.integer(), fields.arrays(readStamp))
}

function readRoot(fields: Fields): Root {
  const readTree = (isDerived = false): IndexRef[] =>
    ordered(fields.arrays((ref) => readRef<RefList<DataRef>>(ref, isDerived)))
  const [lastTs, lastCommit] = [fields.integer(), readStamp(fields)]
  const [horizon, purgeHorizon] = [fields.integer(), fields.integer()]
  const [floor, createdAt] = [fields.integer(), fields.integer()]
  const [retain, encodings] = [readRetain(fields), fields.arrays(readEncodings)]
  const [versions, commits, recent] = [readTree(), readTree(), fields.hasMore ? readTree() : []]
  const purges = fields.hasMore ? fields.array(readPurges) : new PurgeMarks(purgeHorizon)
  const clockNotes = fields.hasMore ? fields.array(readClockNotes) : new ClockNotes()
  const [derived, derivedRecent] = fields.hasMore ? [readTree(true), readTree(true)] : [[], []]
  const retention = { horizon, purgeHorizon, floor, createdAt, purges, clockNotes }
  return {
    lastTs,
    lastCommit,
    retention,
    retain,
    encodings,
    versions,
    commits,
    recent,
    derived,
    derivedRecent,
  }
}

export function decodeRoot(content: Buffer): Root {
  const root = Fields.read(content, readRoot)
  const { horizon, purgeHorizon, floor } = root.retention
  if (
    purgeHorizon > horizon ||
    horizon > root.lastCommit.ts ||
    Math.max(root.lastCommit.ts, floor) > root.lastTs
  ) {
    throw new Error('its timestamps are out of order')
  }
  return root
}

export function encodeIndex(children: readonly DataRef[], pack: Pack): Buffer {
  return pack(children.map(packRef))
}

export function decodeIndex(content: Buffer, ref?: IndexRef): DataRef[] {
  const readChild = (fields: Fields): DataRef => readRef(fields, ref?.isDerived ?? false)
  const children = Fields.read(content, (list) => list.rest(() => list.array(readChild)))
  const [first] = children
  if (first === undefined || (ref !== undefined && (first.key !== ref.key || first.ts !== ref.ts))) {
    throw new Error('it does not start where its parent says')
  }
  return ordered(children, ref)
}

export function encodeGarbage(ids: readonly number[], pack: Pack): Buffer {
  return pack(ids)
}

export function decodeGarbage(content: Buffer): number[] {
  return Fields.read(content, (list) => list.rest(() => list.integer(1)))
}
