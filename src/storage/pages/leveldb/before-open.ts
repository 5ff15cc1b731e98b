/** As it opens, LevelDB drops the records of its log that are damaged, and deletes every table that is not listed. */
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { corruption } from '../../../errors.js'
import { remove } from '../../remove.js'
import type { LevelReader } from './level-reader.js'

/** Format 1 kept hard links to LevelDB's files in such a folder during an open, and a kill left it behind. */
export const GUARD_PREFIX = 'guard-'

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

export async function removeGuards(directory: string): Promise<void> {
  for (const name of await readdir(directory)) {
    if (name.startsWith(GUARD_PREFIX)) await remove(join(directory, name))
  }
}
