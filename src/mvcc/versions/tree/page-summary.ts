/**
 * What a parent knows of a page, and of all that lies under it, without reading it. Counting, skipping deleted or
 * too new versions, validation and collection all go by this where they can, and read the page where they cannot.
 */
import type { Bytes } from '../../../bytes.js'
import type { Horizons } from '../../version.js'
import {
  APART,
  CONTINUES,
  entryAt,
  entryCount,
  flagsOf,
  keyLengthOf,
  keyOf,
  TOMBSTONE,
  tsOf,
  valueLengthOf,
} from './page.js'

/** A place in the order of a tree. */
export interface Place {
  readonly key: Bytes
  readonly ts: number
}

export function comparePlaces(a: Place, b: Place): number {
  if (a.key === b.key) return a.ts === b.ts ? 0 : a.ts - b.ts
  return a.key < b.key ? -1 : 1
}

/** What a reader needs to pass over a page. A reference of format 1 has `NO_CENSUS`. */
export interface Census {
  readonly minTs: number
  /** Also counts the version that follows the last, if that has the same key. From here on, nothing changes. */
  readonly maxTs: number
  /** The chains that end here, those of them that end in a value, and the bytes of those keys and values. */
  readonly keys: number
  readonly liveKeys: number
  readonly liveBytes: number
}

/** Its bounds take in every snapshot, so its counts are never used. */
export const NO_CENSUS: Census = { minTs: 0, maxTs: Infinity, keys: 0, liveKeys: 0, liveBytes: 0 }

/** Its place is that of the first version. */
export interface PageSummary extends Place, Census {
  /** Of the data pages and the large values. */
  readonly bytes: number
  readonly versions: number
  /** The lowest `horizon` that collects something here, or `Infinity`. */
  readonly collectTs: number
  /** The oldest tombstone, or `Infinity`. */
  readonly purgeTs: number
  /** Of a data page of the recent tree: which keys it may hold. */
  readonly filter?: Bytes
  /** Whether it is in a tree of derived entries. No reference stores that: it follows from the root. */
  readonly isDerived?: boolean
}

export function hasCensus({ maxTs }: Census): boolean {
  return maxTs !== Infinity
}

export function holdsGarbage(page: PageSummary, horizons: Horizons): boolean {
  return page.collectTs <= horizons.horizon || page.purgeTs <= horizons.purgeHorizon
}

/** `followingTs` is the timestamp of the version after the page's last, if that is known. */
export function summarizePage(page: Buffer, followingTs: number | undefined): PageSummary {
  const versions = entryCount(page)
  let [bytes, keys, liveKeys, liveBytes] = [page.length, 0, 0, 0]
  let [minTs, maxTs, collectTs, purgeTs] = [Infinity, 0, Infinity, Infinity]
  let end = page.length
  let nextTs = followingTs
  for (let slot = versions - 1; slot >= 0; slot--) {
    const entry = entryAt(page, slot)
    const flags = flagsOf(page, entry)
    const ts = tsOf(page, entry)
    if (ts < minTs) minTs = ts
    if (ts > maxTs) maxTs = ts
    if (flags & APART) bytes += valueLengthOf(page, entry, end)
    if (flags & TOMBSTONE && ts < purgeTs) purgeTs = ts
    if (flags & CONTINUES) {
      collectTs = Math.min(collectTs, nextTs ?? Infinity)
      maxTs = Math.max(maxTs, nextTs ?? 0)
    } else {
      keys++
      if (!(flags & TOMBSTONE)) {
        liveKeys++
        liveBytes += keyLengthOf(page, entry) + valueLengthOf(page, entry, end)
      }
    }
    end = entry
    nextTs = ts
  }
  const [key, ts] = [keyOf(page, end), tsOf(page, end)]
  return { key, ts, bytes, versions, collectTs, purgeTs, minTs, maxTs, keys, liveKeys, liveBytes }
}

/** There must be at least one child. */
export function summarize(children: readonly PageSummary[]): PageSummary {
  type Field = keyof Omit<PageSummary, 'key' | 'filter' | 'isDerived'>
  const sum = (field: Field): number => children.reduce((total, child) => total + child[field], 0)
  const least = (field: Field): number =>
    children.reduce((lowest, child) => Math.min(lowest, child[field]), Infinity)
  const census: Census = {
    minTs: least('minTs'),
    maxTs: children.reduce((highest, child) => Math.max(highest, child.maxTs), 0),
    keys: sum('keys'),
    liveKeys: sum('liveKeys'),
    liveBytes: sum('liveBytes'),
  }
  return {
    key: children[0].key,
    ts: children[0].ts,
    isDerived: children[0].isDerived,
    bytes: sum('bytes'),
    versions: sum('versions'),
    collectTs: least('collectTs'),
    purgeTs: least('purgeTs'),
    ...(hasCensus(census) ? census : NO_CENSUS),
  }
}
