/** The contents of root, index and garbage pages. Every decoder throws a plain `Error` on malformed input. */
import { toBuffer } from '../../bytes.js'
import type { Retention } from '../../mvcc/collector.js'
import type { Encodings, Retain } from '../../mvcc/settings.js'
import * as layout from '../../mvcc/tree/page.js'
import { type AnyRef, type DataRef, type IndexRef, PageRef } from '../../mvcc/tree/page-ref.js'
import type { CommitStamp } from '../../mvcc/version.js'
import { Fields, packer } from '../format.js'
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
    versions: fields.list(readRef<readonly DataRef[]>),
    commits: fields.list(readRef<readonly DataRef[]>),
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
  return children
}

export function encodeGarbage(ids: readonly number[]): Buffer {
  return packer.pack(ids)
}

export function decodeGarbage(content: Buffer): number[] {
  return Fields.unpack(content).rest((fields) => fields.integer(1))
}

/** Makes sure that reading the page in place stays inside it. */
export function decodeData(page: Buffer, ref?: DataRef): Buffer {
  const count = layout.entryCount(page)
  let entry = layout.PAGE_HEADER_BYTES + 8 * count + 4
  if (count === 0 || entry > page.length || layout.entryAt(page, 0) !== entry)
    throw new Error('its count is wrong')
  const first = entry
  const prefixLength = page.readUInt32LE(4)
  for (let slot = 1; slot <= count; slot++) {
    const next = layout.entryAt(page, slot)
    const keyLength = layout.keyLengthOf(page, entry)
    if (
      next > page.length ||
      entry + layout.ENTRY_HEADER_BYTES + keyLength > next ||
      keyLength < prefixLength
    ) {
      throw new Error('an entry does not fit')
    }
    if (layout.flagsOf(page, entry) > (layout.TOMBSTONE | layout.CONTINUES))
      throw new Error('an entry has unknown flags')
    entry = next
  }
  if (
    ref !== undefined &&
    (layout.compareKey(page, first, ref.key, 0) !== 0 || layout.tsOf(page, first) !== ref.ts)
  ) {
    throw new Error('it does not start where its parent says')
  }
  return page
}
