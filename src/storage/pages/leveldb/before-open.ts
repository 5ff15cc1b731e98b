/** As it opens, LevelDB drops the records of its log that are damaged, and deletes every table that is not listed. */
import { access, constants, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf, corruption } from '../../../errors.js'
import { listEntries, removeEntries } from '../../system-entries.js'
import type { LevelReader } from './level-reader.js'
import type { TableList } from './table-list.js'

/** Format 1 kept hard links to LevelDB's files in such a folder during an open, and a kill left it behind. */
export const GUARD_PREFIX = 'guard-'
/** What LevelDB opens for writing as it starts, even if the name is taken. */
const OVERWRITTEN = /^(LOCK|MANIFEST-\d+|\d+\.(ldb|dbtmp))$/

/** Throws unless the files, as they are now, lead to the root, with no gap in a log before it. */
export function assertLeadsToRoot(reader: LevelReader, rootId: number): void {
  if (reader.get(rootId) === undefined) {
    throw corruption(reader.locate(rootId), `page ${rootId}, the root, is missing`)
  }
  const holder = reader.logs.find(({ places }) => places.has(rootId))
  if (holder === undefined) return
  const rootAt = holder.places.get(rootId)?.record ?? 0
  for (const { number, file, damagedAt } of reader.logs) {
    if (
      damagedAt !== undefined &&
      (number < holder.number || (number === holder.number && damagedAt < rootAt))
    ) {
      throw corruption(file.path, 'a record does not match its checksum', { offset: damagedAt })
    }
  }
}

/**
 * Removes guards, unused logs, and the files that LevelDB would fail to overwrite because another user's process was
 * killed before it handed them over. LevelDB needs nothing that is in them.
 */
export async function removeLeftovers(directory: string, list: TableList): Promise<void> {
  const listed = new Set([list.manifest, ...list.tables.map(({ name }) => name)])
  for (const name of await listEntries(directory)) {
    const path = join(directory, name)
    const isInTheWay = OVERWRITTEN.test(name) && !listed.has(name) && (await isForbidden(path))
    const isUseless = name.startsWith(GUARD_PREFIX) || (await isUnusedLog(directory, name, list))
    if (isInTheWay || isUseless) await removeEntries(path)
  }
}

/** Each open that fails, as on a full disk, leaves one more, and the next would read them all. */
async function isUnusedLog(directory: string, name: string, { firstLog }: TableList): Promise<boolean> {
  const isLaterLog = /^\d+\.log$/.test(name) && Number.parseInt(name, 10) > firstLog
  return isLaterLog && (await stat(join(directory, name))).size === 0
}

function isForbidden(path: string): Promise<boolean> {
  return access(path, constants.W_OK).then(
    () => false,
    (error: unknown) => codeOf(error) === 'EACCES',
  )
}
