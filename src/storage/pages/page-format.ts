/** The contents of root, index and garbage pages. Every decoder throws a plain `Error` on malformed input. */
import { toBuffer } from '../../bytes.js'
import type { Retention } from '../../mvcc/history/collector.js'
import type { Encodings, Retain } from '../../mvcc/settings.js'
import type { CommitStamp } from '../../mvcc/version.js'
import * as layout from '../../mvcc/versions/tree/page.js'
import { type AnyRef, type DataRef, type IndexRef, PageRef } from '../../mvcc/versions/tree/page-ref.js'
import { Fields } from '../format.js'
import { packer } from '../packer.js'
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
}

/** Stands for `Infinity`, since no version has timestamp 0. */
const NEVER = 0

function packRef({ key, ts, id, checksum, bytes, versions, collectTs, purgeTs }: AnyRef): unknown[] {
  const [collect, purge] = [collectTs, purgeTs].map((each) => (each === Infinity ? NEVER : each))
  return [id, checksum, toBuffer(key), ts, bytes, versions, collect, purge]
}

function readRef<Content>(list: Fields): PageRef<Content> {
  const fields = list.array()
  const id = fields.integer(1)
  const checksum = fields.integer()
  const summary = {
    key: fields.bytes(),
    ts: fields.integer(1),
    bytes: fields.integer(1),
    versions: fields.integer(1),
    collectTs: fields.integer() || Infinity,
    purgeTs: fields.integer() || Infinity,
  }
  return new PageRef(summary, id, checksum)
}

type Position = Pick<AnyRef, 'key' | 'ts'>

/** Where the next page starts. A page that ran past that would send a scan round in circles. */
const limits = new WeakMap<AnyRef, Position>()

function precedes(a: Position, b: Position): boolean {
  return a.key < b.key || (a.key === b.key && a.ts < b.ts)
}

function assertEndsInTime(last: Position, ref: AnyRef): void {
  const limit = limits.get(ref)
  if (limit !== undefined && !precedes(last, limit)) throw new Error('it runs into the next page')
}

/** Checks the order of sibling pages, and notes the limit of each. */
function ordered<Ref extends AnyRef>(refs: Ref[], parent?: IndexRef): Ref[] {
  for (let i = 0; i < refs.length; i++) {
    const limit = refs[i + 1] ?? (parent && limits.get(parent))
    if (limit === undefined) break
    if (!precedes(refs[i], limit)) throw new Error('its pages are out of order')
    limits.set(refs[i], limit)
  }
  return refs
}

export function encodeRoot(root: Root): Buffer {
  const { horizon, purgeHorizon, floor, createdAt } = root.retention
  return packer.pack([
    ...[root.lastTs, root.lastCommit.ts, root.lastCommit.time],
    ...[horizon, purgeHorizon, floor, createdAt, packRetain(root.retain)],
    root.encodings.map(packEncodings),
    root.versions.map(packRef),
    root.commits.map(packRef),
  ])
}

export function decodeRoot(content: Buffer): Root {
  const fields = Fields.unpack(content)
  const root: Root = {
    lastTs: fields.integer(),
    lastCommit: { ts: fields.integer(), time: fields.integer() },
    retention: {
      horizon: fields.integer(),
      purgeHorizon: fields.integer(),
      floor: fields.integer(),
      createdAt: fields.integer(),
    },
    retain: readRetain(fields),
    encodings: fields.list((list) => readEncodings(list.array())),
    versions: ordered(fields.list(readRef<readonly DataRef[]>)),
    commits: ordered(fields.list(readRef<readonly DataRef[]>)),
  }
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

export function encodeIndex(children: readonly DataRef[]): Buffer {
  return packer.pack(children.map(packRef))
}

export function decodeIndex(content: Buffer, ref?: IndexRef): DataRef[] {
  const children = Fields.unpack(content).rest(readRef<Buffer>)
  const [first] = children
  if (first === undefined || (ref !== undefined && (first.key !== ref.key || first.ts !== ref.ts))) {
    throw new Error('it does not start where its parent says')
  }
  return ordered(children, ref)
}

export function encodeGarbage(ids: readonly number[]): Buffer {
  return packer.pack(ids)
}

export function decodeGarbage(content: Buffer): number[] {
  return Fields.unpack(content).rest((fields) => fields.integer(1))
}

/** Makes sure that reading the page in place stays inside it, and that every search moves forward. */
export function decodeData(page: Buffer, ref?: DataRef): Buffer {
  const count = layout.entryCount(page)
  const first = layout.PAGE_HEADER_BYTES + 8 * count + 4
  if (count === 0 || first > page.length || layout.entryAt(page, 0) !== first)
    throw new Error('its count is wrong')
  const prefixLength = page.readUInt32LE(4)
  let last = first
  for (let slot = 0, entry = first; slot < count; slot++) {
    const next = layout.entryAt(page, slot + 1)
    const keyLength = layout.keyLengthOf(page, entry)
    if (
      next > page.length ||
      !(entry + layout.ENTRY_HEADER_BYTES + keyLength <= next) ||
      keyLength < prefixLength
    ) {
      throw new Error('an entry does not fit')
    }
    if (layout.flagsOf(page, entry) > (layout.TOMBSTONE | layout.CONTINUES))
      throw new Error('an entry has unknown flags')
    const isInOrder =
      layout.tsOf(page, entry) > 0 &&
      layout.headOf(page, entry, prefixLength) === page.readUInt32LE(layout.PAGE_HEADER_BYTES + 4 * slot) &&
      (slot === 0 || follows(page, last, entry, prefixLength))
    if (!isInOrder) throw new Error('its entries are out of order')
    last = entry
    entry = next
  }
  if (ref === undefined) return page
  if (layout.compareKey(page, first, ref.key, 0) !== 0 || layout.tsOf(page, first) !== ref.ts) {
    throw new Error('it does not start where its parent says')
  }
  assertEndsInTime({ key: layout.keyOf(page, last), ts: layout.tsOf(page, last) }, ref)
  return page
}

/** Whether `entry` shares the page's prefix with `previous`, comes after it, and is as `previous` announces. */
function follows(page: Buffer, previous: number, entry: number, prefixLength: number): boolean {
  const previousLength = layout.keyLengthOf(page, previous)
  const length = layout.keyLengthOf(page, entry)
  const shorter = Math.min(previousLength, length)
  const previousKey = previous + layout.ENTRY_HEADER_BYTES
  const key = entry + layout.ENTRY_HEADER_BYTES
  let shared = 0
  while (shared < shorter && page[previousKey + shared] === page[key + shared]) shared++
  const order = shared < shorter ? page[key + shared] - page[previousKey + shared] : length - previousLength
  if ((layout.flagsOf(page, previous) & layout.CONTINUES) === 0) return order > 0 && shared >= prefixLength
  return order === 0 && layout.tsOf(page, entry) > layout.tsOf(page, previous)
}
