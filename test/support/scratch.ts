import { mkdtempSync, realpathSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'

/** An empty directory that is removed when the running test ends. */
export function scratchDirectory(parent = tmpdir()) {
  const directory = realpathSync(mkdtempSync(join(parent, 'mvccdb-test-')))
  // On Windows a stream that is still closing keeps its folder from being removed.
  onTestFinished(() => rm(directory, { recursive: true, force: true, maxRetries: 5 }))
  return directory
}
