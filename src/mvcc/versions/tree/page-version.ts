import type { Bytes } from '../../../bytes.js'
import { Version } from '../../version.js'
import {
  APART,
  ENTRY_HEADER_BYTES,
  entryAt,
  flagsOf,
  keyOf,
  TOMBSTONE,
  tsOf,
  type ValueRef,
  valueRefOf,
} from './page.js'
import type { PageSource } from './page-ref.js'

export type ValueSource = Pick<PageSource, 'loadValue'>

/** A version whose value has a page to itself. That is not read until someone asks for the bytes. */
export class ApartVersion extends Version {
  readonly ref: ValueRef
  readonly #values: ValueSource

  constructor(key: Bytes, ts: number, ref: ValueRef, values: ValueSource) {
    super(key, ts, undefined, 0, ref.length)
    this.ref = ref
    this.#values = values
  }

  override get source(): Buffer {
    return this.#values.loadValue(this.ref)
  }

  override get isTombstone(): boolean {
    return false
  }

  override copy(): Version {
    return this
  }
}

export function versionAt(page: Buffer, slot: number, values: ValueSource, knownKey?: Bytes): Version {
  const entry = entryAt(page, slot)
  const key = knownKey ?? keyOf(page, entry)
  const flags = flagsOf(page, entry)
  if (flags & APART) return new ApartVersion(key, tsOf(page, entry), valueRefOf(page, entry), values)
  const start = entry + ENTRY_HEADER_BYTES + key.length
  return new Version(
    key,
    tsOf(page, entry),
    flags & TOMBSTONE ? undefined : page,
    start,
    entryAt(page, slot + 1),
  )
}
