/** What a checksum cannot say of a page: that it was right when it was written. */
import { MAX_VALUE_BYTES } from '../../limits.js'
import type { Version } from '../../mvcc/version.js'
import { filterOf } from '../../mvcc/versions/tree/key-filter.js'
import { continues, entryAt, entryCount, headOf, PAGE_HEADER_BYTES } from '../../mvcc/versions/tree/page.js'
import {
  comparePlaces,
  hasCensus,
  type PageSummary,
  type Place,
  summarize,
  summarizePage,
} from '../../mvcc/versions/tree/page-summary.js'
import { type ValueSource, versionAt } from '../../mvcc/versions/tree/page-version.js'

export function versionsOf(page: Buffer, values: ValueSource): Version[] {
  return Array.from({ length: entryCount(page) }, (_, slot) => versionAt(page, slot, values))
}

/** The first thing that is wrong with a data page. `versions` are its own. */
export function dataFault(
  page: Buffer,
  versions: readonly Version[],
  ref: PageSummary,
  following: Place | undefined,
): string | undefined {
  if (entryAt(page, versions.length) !== page.length) return 'has bytes after its last entry'
  const prefix = versions[0].key.slice(0, page.readUInt32LE(4))
  for (const [slot, version] of versions.entries()) {
    const next = versions[slot + 1] ?? following
    const head = headOf(page, entryAt(page, slot), prefix.length)
    if (next !== undefined && comparePlaces(version, next) >= 0) return `is out of order after entry ${slot}`
    if (!version.key.startsWith(prefix) || head !== page.readUInt32LE(PAGE_HEADER_BYTES + 4 * slot)) {
      return `has a wrong head for entry ${slot}`
    }
    if (continues(page, slot) !== (next?.key === version.key)) return `has wrong flags in entry ${slot}`
    if (version.ts === 0) return `has timestamp 0 in entry ${slot}`
    if (version.valueLength > (version.isTombstone ? 0 : MAX_VALUE_BYTES)) {
      return `has a value of a wrong length in entry ${slot}`
    }
  }
  return summaryFault(summarizePage(page, following?.ts), ref)
}

export function indexFault(
  children: readonly PageSummary[],
  ref: PageSummary,
  following: Place | undefined,
): string | undefined {
  if (ref.filter !== undefined) return 'is an index page with a key filter'
  const disorder = children.findIndex((child, at) => {
    const next = children[at + 1] ?? following
    return next !== undefined && comparePlaces(child, next) >= 0
  })
  return disorder >= 0 ? `is out of order after child ${disorder}` : summaryFault(summarize(children), ref)
}

/** A filter that is wrong would hide keys from a get. */
export function filterFault(page: Buffer, { filter }: PageSummary, isExpected: boolean): string | undefined {
  if (!isExpected) return filter === undefined ? undefined : 'has a key filter outside the recent tree'
  return filter === filterOf(page) ? undefined : 'does not have the key filter of its keys'
}

function summaryFault(actual: PageSummary, claimed: PageSummary): string | undefined {
  const census = hasCensus(claimed) ? (['minTs', 'maxTs', 'keys', 'liveKeys', 'liveBytes'] as const) : []
  const fields = ['bytes', 'versions', 'collectTs', 'purgeTs', ...census] as const
  const field = fields.find((name) => actual[name] !== claimed[name])
  return field && `has ${field} ${actual[field]}, but its parent says ${claimed[field]}`
}
