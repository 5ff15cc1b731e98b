/**
 * Loads proper-lockfile without changing how the host program meets signals. Loading it installs handlers
 * (through signal-exit) under which Ctrl-C cannot stop a busy event loop, and a write past `ulimit -f` kills
 * the process instead of failing. We need no clean-up at exit, so we take them out again.
 */
import { createRequire } from 'node:module'
import { dirname, sep } from 'node:path'
import type * as ProperLockfile from 'proper-lockfile'

export const lockfile: typeof ProperLockfile = loadWithoutSignalHandlers()

function loadWithoutSignalHandlers(): typeof ProperLockfile {
  const require = createRequire(import.meta.url)
  const entry = require.resolve('proper-lockfile')
  const handlersBefore = process.listenerCount('SIGINT')
  const library: typeof ProperLockfile = require(entry)
  if (process.listenerCount('SIGINT') > handlersBefore) {
    createRequire(entry)('signal-exit').unload()
    // A host that uses the library itself then loads it afresh, handlers and all.
    for (const path of Object.keys(require.cache)) {
      if (path.startsWith(dirname(entry) + sep)) delete require.cache[path]
    }
  }
  return library
}
