import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

/** The lengths of the files under `path`, added up. What is missing or vanishes meanwhile counts as nothing. */
export function bytesUnder(path: string): number {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (!stats?.isDirectory()) return stats?.size ?? 0
  return readdirSync(path).reduce((sum, name) => sum + bytesUnder(join(path, name)), 0)
}
