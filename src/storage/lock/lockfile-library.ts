/**
 * A private copy of proper-lockfile that leaves the host program as it was.
 *
 * A plain import runs signal-exit, under whose handlers Ctrl-C cannot stop a busy event loop and a write past
 * `ulimit -f` kills the process; removing them afterwards does not restore Node's own. It also runs graceful-fs,
 * which patches `fs` and `process.cwd`. We need neither, so the copy is loaded with stand-ins, and the module
 * cache is put back for a host that uses any of the three itself.
 */
import fs from 'node:fs'
import { createRequire, Module } from 'node:module'
import { dirname, sep } from 'node:path'
import type * as ProperLockfile from 'proper-lockfile'
import { onFirstUse } from '../first-use.js'

type LockfileLibrary = Pick<typeof ProperLockfile, 'lock'>

let privateCopy: LockfileLibrary | undefined

const loadPlainCopy = onFirstUse(() => import('proper-lockfile'))

export async function lockfileLibrary(): Promise<LockfileLibrary> {
  try {
    privateCopy ??= loadPrivateCopy()
    return privateCopy
  } catch {
    // Inside a program's bundle there are no files to load it from, so the plain import has to do.
    return (await loadPlainCopy()).default
  }
}

function loadPrivateCopy(): LockfileLibrary {
  const require = createRequire(import.meta.url)
  const entry = require.resolve('proper-lockfile')
  const { resolve } = createRequire(entry)
  const standIns = new Map<string, unknown>([
    [resolve('signal-exit'), () => {}],
    [resolve('graceful-fs'), fs],
  ])
  const { cache } = require
  const libraryFolder = dirname(entry) + sep
  const cachedPaths = (): string[] =>
    Object.keys(cache).filter((path) => standIns.has(path) || path.startsWith(libraryFolder))
  const hostModules = Object.fromEntries(cachedPaths().map((path) => [path, cache[path]]))
  try {
    for (const path of cachedPaths()) delete cache[path]
    for (const [path, exports] of standIns)
      cache[path] = Object.assign(new Module(path), { exports, loaded: true })
    return require('proper-lockfile')
  } finally {
    for (const path of cachedPaths()) delete cache[path]
    Object.assign(cache, hostModules)
  }
}
