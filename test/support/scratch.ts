import { mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'

/** An empty directory that is removed when the running test ends. */
export function scratchDirectory(parent = tmpdir()) {
  const directory = realpathSync(mkdtempSync(join(parent, 'mvccdb-test-')))
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}
