/** What surrounds every page in LevelDB, which does not check its own checksums when it reads. */
import { crc32 } from 'node:zlib'
import type { PageSummary } from '../../mvcc/versions/tree/page-summary.js'
import { FORMAT_VERSION, isKnownFormat } from '../format.js'

export const ENVELOPE_BYTES = 32
export const PAGE_MAGIC = Buffer.from('MVPG')
export const PAGE_KIND = {
  data: 1,
  index: 2,
  root: 3,
  garbage: 4,
  value: 5,
  recentData: 6,
  derivedData: 7,
  derivedRecentData: 8,
} as const
export type PageKind = (typeof PAGE_KIND)[keyof typeof PAGE_KIND]

/** Each tree of versions has a kind of data page of its own, so that salvage can tell them apart without a parent. */
export function dataKindOf({ filter, isDerived }: PageSummary): PageKind {
  if (isDerived) return filter === undefined ? PAGE_KIND.derivedData : PAGE_KIND.derivedRecentData
  return filter === undefined ? PAGE_KIND.data : PAGE_KIND.recentData
}

export const ENVELOPE_AT = {
  checksum: 0,
  magic: 4,
  storeId: 8,
  version: 16,
  kind: 18,
  flags: 19,
  id: 20,
  length: 28,
}
const AT = ENVELOPE_AT

export interface OpenedPage {
  readonly id: number
  readonly kind: number
  readonly checksum: number
  readonly format: number
  /** False if it has a version or flags that this release does not know. */
  readonly isSupported: boolean
  readonly content: Buffer
}

/** Fills in the envelope of a page whose content is in place, and gives its checksum. */
export function sealPage(
  page: Buffer,
  storeId: Buffer,
  id: number,
  kind: PageKind,
  format = FORMAT_VERSION,
): number {
  page.set(PAGE_MAGIC, AT.magic)
  page.set(storeId, AT.storeId)
  page.writeUInt16LE(format, AT.version)
  page[AT.kind] = kind
  page[AT.flags] = 0
  page.writeUInt32LE(id % 2 ** 32, AT.id)
  page.writeUInt32LE(Math.floor(id / 2 ** 32), AT.id + 4)
  page.writeUInt32LE(page.length - ENVELOPE_BYTES, AT.length)
  const checksum = crc32(page.subarray(AT.magic))
  page.writeUInt32LE(checksum, AT.checksum)
  return checksum
}

/** `undefined` unless the bytes are exactly one sound page of this store. */
export function openPage(page: Buffer, storeId: Buffer): OpenedPage | undefined {
  if (page.length <= ENVELOPE_BYTES || page.readUInt32LE(AT.length) !== page.length - ENVELOPE_BYTES)
    return undefined
  const checksum = page.readUInt32LE(AT.checksum)
  for (let i = 0; i < storeId.length; i++) if (page[AT.storeId + i] !== storeId[i]) return undefined
  if (checksum !== crc32(page.subarray(AT.magic))) return undefined
  const format = page.readUInt16LE(AT.version)
  return {
    id: page.readUInt32LE(AT.id) + page.readUInt32LE(AT.id + 4) * 2 ** 32,
    kind: page[AT.kind],
    checksum,
    format,
    isSupported: isKnownFormat(format) && page[AT.flags] === 0,
    content: page.subarray(ENVELOPE_BYTES),
  }
}
