import { statSync } from 'node:fs'
import { join } from 'node:path'
import { listEntriesSync } from '../../../src/storage/system-entries.js'

/** The lengths of the files under `path`, added up. What is missing or vanishes meanwhile counts as nothing. */
export function bytesUnder(path: string): number {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (!stats?.isDirectory()) return stats?.size ?? 0
  return listEntriesSync(path).reduce((sum, name) => sum + bytesUnder(join(path, name)), 0)
}
