/**
 * Which tables LevelDB's compactions could read, by the rules of its version_set.cc:
 *
 * - Level 0 is compacted at four tables, level 1 at 10 MiB, and each further level at ten times more. Reads would
 *   start compactions too, but LevelDB is never asked for one.
 * - A compaction merges tables with those that they overlap in the next level. A table that overlaps nothing is
 *   moved down unread.
 * - A flush puts its table in level 2 if it overlaps nothing, and otherwise in any of levels 0 to 2.
 *
 * It does not try to tell which table of a full level is picked, and so errs on the side of too many.
 */
import { MiB } from '../../../limits.js'
import { type IdRange, type ListedTable, overlaps } from './table-list.js'

const LEVELS = 7
const FULL_TOP_LEVEL_TABLES = 4
const DEEPEST_FLUSH_LEVEL = 2
/** A merge may cut its output into more blocks than its input had. */
const MAX_GROWTH = 1.1

interface Mass extends IdRange {
  readonly bytes: number
}

/** What LevelDB has been given, or is about to be, and that is in none of the listed tables. */
export interface Arrival extends Mass {
  /** At most this many tables come of it. */
  readonly tableCount: number
  /** Pages in ascending order, whose tables cannot overlap each other. */
  readonly isAscending: boolean
}

/** Whether LevelDB has a compaction to do. */
export function isCompactionDue(tables: readonly ListedTable[]): boolean {
  for (let level = 0; level < LEVELS; level++) {
    const here = tables.filter((table) => table.level === level)
    if (isFull(level, here.length, bytesOf(here))) return true
  }
  return false
}

/** `requested` is the range of a compaction that we ask for. */
export function compactionReach(
  tables: readonly ListedTable[],
  arrival?: Arrival,
  requested?: IdRange,
): Set<ListedTable> {
  const reach = new Set<ListedTable>()
  const under = (range: IdRange): ListedTable[] => tables.filter((table) => overlaps(table, range))
  const firstFlushLevel = arrival?.isAscending && under(arrival).length === 0 ? DEEPEST_FLUSH_LEVEL : 0
  // A compaction that we ask for starts with a flush, and ends at the deepest level that has any of its range.
  const leastDepth = arrival ? DEEPEST_FLUSH_LEVEL : 1
  const requestedDepth = requested ? Math.max(leastDepth, ...under(requested).map(({ level }) => level)) : 0
  /** What may come down from the level above. */
  let falling: Mass[] = requested ? [{ ...requested, bytes: 0 }] : []
  for (let level = 0; level < LEVELS; level++) {
    const here = tables.filter((table) => table.level === level)
    const isFlushed = arrival !== undefined && level >= firstFlushLevel && level <= DEEPEST_FLUSH_LEVEL
    const incoming = isFlushed && !falling.includes(arrival) ? [...falling, arrival] : falling
    const bytes = bytesOf([...here, ...incoming]) * (falling.length > 0 ? MAX_GROWTH : 1)
    const mayMove =
      level < requestedDepth || isFull(level, here.length + (isFlushed ? arrival.tableCount : 0), bytes)
    // The tables of level 0 may overlap each other.
    const below = level === 0 ? tables : tables.filter((table) => table.level > level)
    const met = mayMove ? [...incoming, ...below] : falling
    for (const table of here) {
      if (met.some((other) => other !== table && overlaps(other, table))) reach.add(table)
    }
    falling = mayMove ? [...incoming, ...here] : []
  }
  return reach
}

function isFull(level: number, tableCount: number, bytes: number): boolean {
  return level === 0 ? tableCount >= FULL_TOP_LEVEL_TABLES : level < LEVELS - 1 && bytes >= 10 ** level * MiB
}

export function bytesOf(items: readonly { bytes: number }[]): number {
  return items.reduce((sum, { bytes }) => sum + bytes, 0)
}
